// oxlint-disable-next-line typescript/triple-slash-reference -- ambient declarations cannot be imported
/// <reference path="./nunjucks.d.ts" />
import nunjucks, { type Token, type Tokenizer } from 'nunjucks/src/lexer.js';
import { failAt } from '../fault.ts';
import { escapeCodePoint, space, strip } from '../python/text.ts';

const tagStart = /\{[{%#][-+]?/g;
const rawStart = new RegExp(`${space}*raw${space}*(?:-%\\}${space}*|%\\})`, 'y');
const rawEnd = new RegExp(`\\{%[-+]?${space}*endraw${space}*(?:-%\\}${space}*|\\+?%\\})`, 'g');
const commentEnd = new RegExp(`-#\\}${space}*|#\\}`, 'g');
const spaces = new RegExp(`${space}+`, 'y');
const float = /(?<!\.)\d+(?:_\d+)*(?:(?:\.\d+(?:_\d+)*)?e[-+]?\d+(?:_\d+)*|\.\d+(?:_\d+)*)/iy;
const integer = /0b(?:_?[01])+|0o(?:_?[0-7])+|0x(?:_?[\da-f])+|[1-9](?:_?\d)*|0(?:_?0)*/iy;
const name = /[\p{XID_Start}_]\p{XID_Continue}*/uy;
const string = /'[^'\\]*(?:\\.[^'\\]*)*'|"[^"\\]*(?:\\.[^"\\]*)*"/sy;
const escape = /\\(?:([0-7]{1,3})|(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8})|(.))/gsu;
const escapedCharacters = new Map(
  Object.entries({ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\n': '' }),
);

function unescapeString(text: string, line: number): string {
  return text.replace(escape, (all, octal: string | undefined, hex: string | undefined, char: string | undefined) => {
    if (char === undefined) {
      const code = octal === undefined ? parseInt(hex?.slice(1) ?? '', 16) : parseInt(octal, 8);
      return code > 0x10ffff ? failAt(line, 'invalid escape in a string') : String.fromCodePoint(code);
    }
    if (char === 'N') failAt(line, 'named escapes (\\N{...}) are not supported', 'write the character itself');
    if ('xuU'.includes(char)) failAt(line, `incomplete \\${char} escape in a string`, 'write a backslash as \\\\');
    // Jinja2 spells out non-ASCII characters before it reads the escapes, so the backslash swallows theirs.
    if (char > '\x7f') return escapeCodePoint(char);
    return escapedCharacters.get(char) ?? (`\\'"`.includes(char) ? char : all);
  });
}

/**
 * nunjucks' tokenizer, stepping in where Jinja2 reads the text differently: raw blocks, comments, whitespace control,
 * numbers, strings, names, and `}}` inside brackets. Inside a tag it never returns null. Tags come without their `-`,
 * or the parser would strip again, by JavaScript's idea of white space.
 */
export class Lexer {
  private readonly base: Tokenizer;
  private openBrackets = 0;
  private tagLine = 0;
  readonly tags: Tokenizer['tags'];

  constructor(private readonly source: string) {
    this.base = nunjucks.lex(source);
    this.tags = this.base.tags;
  }

  nextToken(): Token | null {
    return this.base.in_code ? this.nextInTag() : this.nextInText();
  }

  private nextInText(): Token | null {
    const { base, source } = this;
    const lineno = base.lineno;
    let text = '';
    for (let tag = this.match(tagStart); ; tag = this.match(tagStart)) {
      text += this.textBefore(tag);
      if (tag === null) break;
      const inside = tag.index + tag[0].length;
      const raw = tag[0][1] === '%' ? this.match(rawStart, inside) : null;
      if (raw !== null) text += this.readUntil(rawEnd, inside + raw[0].length, 'the raw block has no {% endraw %}');
      else if (tag[0][1] === '#') this.readUntil(commentEnd, inside, 'the comment has no closing #}');
      else if (text === '') return this.openTag(tag[0]);
      else break;
    }
    return text === '' && base.index >= source.length ? null : { type: 'data', value: text, lineno };
  }

  private textBefore(tag: RegExpExecArray | null): string {
    const text = this.advanceTo(tag?.index ?? this.source.length);
    return tag?.[0][2] === '-' ? strip(text, null, 'end') : text;
  }

  private readUntil(pattern: RegExp, start: number, complaint: string): string {
    const end = this.match(pattern, start);
    if (end === null && start < this.source.length) failAt(this.base.lineno, complaint);
    this.advanceTo(start);
    const text = this.textBefore(end);
    this.advanceTo(this.base.index + (end?.[0].length ?? 0));
    return text;
  }

  private openTag(opening: string): Token | null {
    const inside = this.base.index + opening.length;
    const token = this.base.nextToken();
    this.base.index = inside;
    this.tagLine = this.base.lineno;
    return token && { ...token, value: opening.slice(0, 2) };
  }

  private nextInTag(): Token {
    this.take(spaces);
    const { base, source } = this;
    const lineno = base.lineno;
    const char = source[base.index] ?? failAt(this.tagLine, 'the tag is never closed');
    if (char === '"' || char === "'") {
      const quoted = this.take(string) ?? failAt(lineno, 'the string is never closed');
      return { type: 'string', value: unescapeString(quoted.slice(1, -1), lineno), lineno };
    }
    if (char >= '0' && char <= '9') {
      const decimal = this.take(float);
      const digits = decimal ?? this.take(integer) ?? '';
      return { type: decimal === undefined ? 'int' : 'float', value: digits.replaceAll('_', ''), lineno };
    }
    const symbol = this.take(name);
    if (symbol !== undefined) return { type: 'symbol', value: symbol, lineno };
    if (this.openBrackets > 0 && '}%-'.includes(char)) {
      base.index++;
      return this.track({ type: char === '}' ? 'right-curly' : 'operator', value: char, lineno });
    }
    if (source.startsWith('+%}', base.index)) base.index++;
    const token = '()[]{}%*-+~/,:|.<>=!'.includes(char) ? base.nextToken() : null;
    return this.track(token ?? failAt(lineno, `unexpected character '${char}'`));
  }

  private track(token: Token): Token {
    if (token.type.startsWith('left-')) this.openBrackets++;
    else if (token.type.startsWith('right-')) this.openBrackets--;
    else if (token.type.endsWith('-end')) {
      if (token.value.startsWith('-')) this.take(spaces);
      return { ...token, value: token.value.slice(-2) };
    }
    return token;
  }

  private match(pattern: RegExp, from = this.base.index): RegExpExecArray | null {
    pattern.lastIndex = from;
    return pattern.exec(this.source);
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.base.index;
    return pattern.test(this.source) ? this.advanceTo(pattern.lastIndex) : undefined;
  }

  private advanceTo(end: number): string {
    const text = this.source.slice(this.base.index, end);
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.base.lineno++;
    this.base.index = end;
    return text;
  }
}

import { Composer, isAlias, isMap, isScalar, isSeq, LineCounter, Parser } from 'yaml';
import type { CST, Document, ParsedNode, Scalar as YamlScalar, YAMLMap, YAMLSeq } from 'yaml';
import { isCollection, SopsError, stringOf, type Collection, type Entry, type Scalar, type Value } from '../tree.ts';
import { readPlain } from './yaml-scalars.ts';

/** `sops` expands aliases before it encrypts, so only an edited file has any. */
const maxAliases = 1000;

/** The library attaches comments to nodes by other rules than `sops`, so they are placed here by position. */
function commentTokens(token: unknown, found: CST.SourceToken[] = []): CST.SourceToken[] {
  if (typeof token !== 'object' || token === null) return found;
  if ('type' in token && token.type === 'comment') found.push(token as CST.SourceToken);
  else for (const child of Object.values(token)) commentTokens(child, found);
  return found;
}

function readScalar(node: YamlScalar.Parsed): Scalar {
  const text = node.source;
  if (node.tag?.endsWith(':binary')) return stringOf(Buffer.from(text, 'base64'));
  const typed = node.tag === undefined ? node.type === 'PLAIN' : /:(int|float|bool|null|timestamp)$/.test(node.tag);
  return typed ? readPlain(text) : { type: 'str', text };
}

class Reader {
  private readonly lines = new LineCounter();
  private readonly documents: Document.Parsed[];
  private readonly comments: CST.SourceToken[];
  private nextComment = 0;
  /** The last gap that a block ended in: where the next content starts, and where the trailing comments end. */
  private gap?: { next: number; end: number };
  private aliases = 0;

  constructor(private readonly text: string) {
    const tokens = [...new Parser(this.lines.addNewLine).parse(text)];
    this.documents = [...new Composer({ schema: 'failsafe' }).compose(tokens)];
    this.comments = commentTokens(tokens).sort((a, b) => a.offset - b.offset);
  }

  read(): Collection[] {
    return this.documents.map((document, index) => {
      const [error] = document.errors;
      if (error) throw new SopsError(`not valid YAML: ${error.message}`, this.lines.linePos(error.pos[0]).line);
      const root = this.value(document.contents, document);
      if (root.type !== 'map' && root.type !== 'null') {
        throw new SopsError('a document must be a map', this.lines.linePos(document.range[0]).line);
      }
      const rest = this.takeComments(this.documents[index + 1]?.range[0] ?? Infinity);
      return { type: 'map', entries: [...(isCollection(root) ? root.entries : []), ...rest] };
    });
  }

  private takeComments(before: number, leastColumn = 0): Entry[] {
    const taken: Entry[] = [];
    for (; this.nextComment < this.comments.length; this.nextComment++) {
      const { offset, source } = this.comments[this.nextComment] as CST.SourceToken;
      if (offset >= before || this.lines.linePos(offset).col < leastColumn) break;
      taken.push({ comment: source.slice(1) });
    }
    return taken;
  }

  /** Where the next thing after `offset` starts that is neither space nor a comment. */
  private nextContent(offset: number): number {
    const filler = /(?:\s|#.*)*/y;
    filler.lastIndex = offset;
    return offset + (filler.exec(this.text)?.[0].length ?? 0);
  }

  private value(node: ParsedNode | null, document: Document.Parsed): Value {
    if (isMap(node) || isSeq(node)) return this.collection(node, document);
    if (isScalar(node)) return { ...readScalar(node), line: this.lines.linePos(node.range[0]).line };
    if (!isAlias(node)) return { type: 'null', text: '' };
    const [target, { line }] = [node.resolve(document), this.lines.linePos(node.range[0])];
    if (!target) throw new SopsError(`the anchor ${node.source} is not defined`, line);
    if (++this.aliases > maxAliases) throw new SopsError('too many aliases', line);
    return this.value(target as ParsedNode, document);
  }

  private inlineComments(node: ParsedNode | null, value: Value): Entry[] {
    if (!node || (isCollection(value) && value.entries.length > 0)) return [];
    const lineEnd = this.text.indexOf('\n', node.range[0]);
    return this.takeComments(lineEnd < 0 ? Infinity : lineEnd).map((comment) => ({ ...comment, inline: true }));
  }

  private collection(node: YAMLMap.Parsed | YAMLSeq.Parsed, document: Document.Parsed): Collection {
    const { line, col } = this.lines.linePos(node.range[0]);
    const items = isMap(node) ? node.items : node.items.map((value) => ({ key: undefined, value }));
    const entries: Entry[] = [];
    for (const item of items) {
      if (item.key !== undefined && !isScalar(item.key)) throw new SopsError('a key must be text', line);
      const start = (item.key ?? item.value)?.range[0] ?? 0;
      // A comment behind a list's dash belongs to the collection that starts there.
      const nested = !item.key && (isMap(item.value) || isSeq(item.value)) && !item.value.flow;
      entries.push(...this.takeComments(nested ? this.dashBefore(start, col) : start));
      const value = this.value(item.value, document);
      entries.push(...this.inlineComments(item.value, value), { key: item.key?.source ?? '', value });
    }
    if (!node.flow) entries.push(...this.trailingComments(this.nextContent(node.range[1]), col));
    return { type: isMap(node) ? 'map' : 'list', entries };
  }

  /**
   * Comments behind nested blocks go to the block of their column, and from a blank line on to what follows. Without
   * a blank line, the first run goes to the innermost block if it is indented more than what follows.
   */
  private trailingComments(next: number, blockColumn: number): Entry[] {
    const first = this.comments[this.nextComment];
    if (!first || first.offset >= next) return [];
    if (this.gap?.next === next) return this.takeComments(this.gap.end, blockColumn);
    const blank = this.text.slice(first.offset, next).indexOf('\n\n');
    this.gap = { next, end: blank < 0 ? next : first.offset + blank };
    const { col } = this.lines.linePos(first.offset);
    const isInnermost = blank < 0 && col > this.lines.linePos(next).col;
    return this.takeComments(this.gap.end, isInnermost ? Math.min(col, blockColumn) : blockColumn);
  }

  private dashBefore(offset: number, column: number): number {
    for (let { line } = this.lines.linePos(offset); line > 0; line--) {
      const dash = (this.lines.lineStarts[line - 1] ?? 0) + column - 1;
      if (/^[- ]*-$/.test(this.text.slice(dash - column + 1, dash + 1))) return dash;
    }
    return offset;
  }
}

export function readCommentedYaml(text: string): Collection[] {
  // `sops` puts the comments of an empty collection between its brackets, in a way that is not valid YAML,
  // and ignores them when it reads the file. Blank lines keep the line numbers.
  const closedEarly = text.replaceAll(
    /(?<=[{[])\n(?: *#.*\n)+[}\]]$/gm,
    (gap) => gap.slice(-1) + gap.replaceAll(/./g, ''),
  );
  return new Reader(closedEarly).read();
}

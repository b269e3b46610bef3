import {
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type Pair,
  type Scalar,
  type YAMLMap,
} from 'yaml';
import { fail } from '../fault.ts';
import { nested, spend } from '../limits.ts';
import { Dict, type Entry } from '../python/dict.ts';
import { unsupported } from '../python/signature.ts';
import type { Value } from '../python/value.ts';
import { implicitType, readScalar } from './yaml-scalars.ts';

const standardTag = 'tag:yaml.org,2002:';
const forbidden = /[^\t\n\r\x20-\x7e\x85\xa0-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;

function scalarType(node: Scalar): string {
  if (node.tag !== undefined && node.tag !== '!') return node.tag.replace(standardTag, '');
  return node.type === 'PLAIN' || node.tag === '!' ? implicitType(String(node.value)) : 'str';
}

class Builder {
  private readonly anchors = new Map<string, Value>();

  constructor(private readonly source: string) {}

  build(node: unknown): Value {
    spend();
    if (isAlias(node)) {
      const value = this.anchors.get(node.source);
      return value === undefined ? fail('value', 'the YAML refers to an anchor that it does not define') : value;
    }
    if (isScalar(node)) return this.remember(node, readScalar(this.textOf(node), scalarType(node)));
    if (!isMap(node) && !isSeq(node)) return null;
    if (node.tag !== undefined && node.tag !== standardTag + (isMap(node) ? 'map' : 'seq'))
      unsupported('this YAML tag');
    if (isMap(node)) return nested(() => this.buildMap(node));
    const list = this.remember<Value[]>(node, []);
    nested(() => node.items.forEach((item) => list.push(this.build(item))));
    return list;
  }

  /** The parser ends a block scalar with a line break even where the text, as after `load_template`, has none. */
  private textOf({ value, type, range }: Scalar): string {
    const text = String(value);
    if (!type?.startsWith('BLOCK') || range?.[1] !== this.source.length) return text;
    const lastLine = this.source.slice(this.source.lastIndexOf('\n') + 1);
    const firstLine = /\n *(?=[^ \n])/.exec(this.source.slice(range[0]))?.[0] ?? this.source;
    const isContent = /[^ ]/.test(lastLine) || lastLine.length >= firstLine.length;
    return isContent ? text.replace(/\n$/, '') : text;
  }

  /** Merged keys come first, and the map's own win. */
  private buildMap(node: YAMLMap): Dict {
    const dict = this.remember(node, new Dict());
    const own: Entry[] = [];
    for (const { key, value } of node.items as Pair[]) {
      if (!isScalar(key) || scalarType(key) !== 'merge') {
        own.push([this.build(key), this.build(value)]);
        continue;
      }
      const merged = this.build(value);
      for (const source of Array.isArray(merged) ? merged.toReversed() : [merged]) {
        if (!(source instanceof Dict)) fail('value', 'only maps can be merged with <<');
        for (const entry of source.entries()) dict.set(...entry);
      }
    }
    for (const entry of own) dict.set(...entry);
    return dict;
  }

  private remember<T extends Value>({ anchor }: { anchor?: string }, value: T): T {
    if (anchor !== undefined && this.anchors.has(anchor)) fail('value', 'the YAML defines an anchor twice');
    if (anchor !== undefined) this.anchors.set(anchor, value);
    return value;
  }
}

/** One YAML document, with PyYAML's types. */
export function fromYaml(text: string): Value {
  spend(20 + text.length / 4);
  if (forbidden.test(text)) fail('value', 'the YAML holds a control character');
  if (/[\x85\u2028\u2029]/.test(text)) unsupported('a Unicode line separator in YAML');
  const lineCounter = new LineCounter();
  const options = { schema: 'failsafe', uniqueKeys: false, prettyErrors: false, resolveKnownTags: false, lineCounter };
  const source = text.replace(/\r\n?/g, '\n');
  const { contents, errors } = parseDocument(source, options);
  const [error] = errors;
  if (error !== undefined) {
    // The parser's own message would quote the text.
    const problem = error.code.toLowerCase().replaceAll('_', ' ');
    fail('value', `the text is not valid YAML at its line ${lineCounter.linePos(error.pos[0]).line} (${problem})`);
  }
  return new Builder(source).build(contents);
}

import { nested, spend } from '../limits.ts';
import { PyDate } from '../python/dates.ts';
import { Dict } from '../python/dict.ts';
import { floatRepr } from '../python/floats.ts';
import { cannotWrite } from '../python/json.ts';
import { str } from '../python/print.ts';
import { splitLines, textLength } from '../python/text.ts';
import { Tuple, type Value } from '../python/value.ts';
import { YamlPage } from './yaml-page.ts';
import { implicitType } from './yaml-scalars.ts';

type Style = 'plain' | 'single' | 'double' | 'literal';

const needsEscapes = /[^\n -~]| \n/;
const readsAsSyntax = /^(?:---|\.\.\.|[ #,[\]{}&*!|>'"%@`]|[-?](?: |$))|:(?: |$)| #| $|\n/;
/** PyYAML allows 128 characters for a key and its unwritten tag, such as `!!str`. */
const maxSimpleKey = 122;

function styleOf(text: string): Style {
  if (needsEscapes.test(text)) return 'double';
  if (text.includes('\n') && splitLines(text).length > 1) return text.endsWith(' ') ? 'double' : 'literal';
  return readsAsSyntax.test(text) || /^\d+$/.test(text) || implicitType(text) !== 'str' ? 'single' : 'plain';
}

function plainText(value: Value): string {
  if (value === null || typeof value === 'boolean') return String(value);
  if (typeof value === 'number')
    return floatRepr(value)
      .replace(/inf|nan/, '.$&')
      .replace(/^(-?\d+)e/, '$1.0e');
  return typeof value === 'bigint' || value instanceof PyDate ? str(value) : cannotWrite(value, 'YAML');
}

function itemsOf(value: Value): readonly Value[] | undefined {
  return Array.isArray(value) ? value : value instanceof Tuple && !value.fieldNames ? value.items : undefined;
}

function isSimpleKey(key: Value): boolean {
  if (typeof key !== 'string') return (itemsOf(key)?.length ?? 0) === 0 && str(key).length <= maxSimpleKey;
  return key !== '' && textLength(key) <= maxSimpleKey && !/[\n\x85\u2028\u2029]/.test(key);
}

/** Names each list, dict or date that occurs twice, in the order of their second occurrences. */
function findAnchors(root: Value): Map<Value, string> {
  const [seen, anchors] = [new Set<Value>(), new Map<Value, string>()];
  const visit = (value: Value): void => {
    spend();
    if (typeof value !== 'object' || value === null || (value instanceof Tuple && value.items.length === 0)) return;
    if (!seen.has(value)) {
      seen.add(value);
      nested(() =>
        (value instanceof Dict ? [...value.entries()].flatMap((entry) => entry) : itemsOf(value))?.forEach(visit),
      );
    } else if (!anchors.has(value)) {
      anchors.set(value, `id${String(anchors.size + 1).padStart(3, '0')}`);
    }
  };
  visit(root);
  return anchors;
}

class Writer {
  readonly page = new YamlPage();
  private readonly written = new Set<Value>();

  constructor(private readonly anchors: Map<Value, string>) {}

  /** `outer` is the indentation of the collection that holds the value. */
  write(value: Value, outer: number, place: 'root' | 'item' | 'key' | 'value'): void {
    const anchor = this.anchors.get(value);
    if (anchor !== undefined) {
      this.page.token(`${this.written.has(value) ? '*' : '&'}${anchor}`);
      if (this.written.has(value)) return;
      this.written.add(value);
    }
    const indent = place === 'root' ? 0 : outer + 2;
    const items = itemsOf(value);
    if (value instanceof Dict) this.writeDict(value, indent);
    else if (items !== undefined) this.writeList(items, place === 'value' ? outer : indent);
    else this.writeScalar(value, place === 'key' ? undefined : outer + 2);
  }

  private writeList(items: readonly Value[], indent: number): void {
    if (items.length === 0) this.page.token('[]');
    for (const item of items) {
      this.page.marker(indent, '-');
      this.write(item, indent, 'item');
    }
  }

  private writeDict(dict: Dict, indent: number): void {
    if (dict.length() === 0) this.page.token('{}');
    for (const [key, value] of dict.entries()) {
      if (isSimpleKey(key) || this.written.has(key)) {
        this.page.startLine(indent);
        this.write(key, indent, 'key');
        this.page.append(':');
        this.write(value, indent, 'value');
      } else {
        this.page.marker(indent, '?');
        this.write(key, indent, this.anchors.has(key) ? 'value' : 'item');
        this.page.marker(indent, ':');
        this.write(value, indent, this.anchors.has(value) ? 'value' : 'item');
      }
    }
  }

  /** Without an indent the scalar stays on one line. */
  private writeScalar(value: Value, indent: number | undefined): void {
    if (typeof value !== 'string') return this.page.flowing(plainText(value), '', indent);
    const style = styleOf(value);
    if (style === 'literal' && indent !== undefined) this.page.literal(value, indent);
    else if (style === 'plain' || style === 'single') this.page.flowing(value, style === 'plain' ? '' : "'", indent);
    else this.page.doubleQuoted(value, indent);
  }
}

/** What PyYAML's safe dumper writes with Kluctl's settings. */
export function toYaml(value: Value): string {
  const writer = new Writer(findAnchors(value));
  writer.write(value, 0, 'root');
  const isPlain = typeof value === 'string' ? styleOf(value) === 'plain' : !(value instanceof Dict) && !itemsOf(value);
  return writer.page.finish(isPlain);
}

import { fail } from '../fault.ts';
import { joinMapped, spendOnText } from '../limits.ts';
import { Dict, DictView, PySet } from './dict.ts';
import { floatRepr } from './floats.ts';
import { maxIntegerDigits } from './numbers.ts';
import { Builtin } from './signature.ts';
import { quote } from './text.ts';
import { Markup, PyIterator, PyObject, Tuple, type Value } from './value.ts';

const htmlEscapes: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', "'": '&#39;', '"': '&#34;' };

function integerText(value: bigint): string {
  const text = String(value);
  if (text.length > maxIntegerDigits)
    fail('limit', `an integer of more than ${maxIntegerDigits} digits cannot be printed`);
  return text;
}

function failToPrint(value: PyObject): never {
  let hint: string | undefined;
  if (value instanceof PyIterator) hint = "add '| list' or '| join'";
  if (value instanceof Builtin) hint = `call it with (), or write ['${value.name}'] for a key of that name`;
  fail('unsupported', `a ${value.typeName} cannot be printed`, hint);
}

function containerRepr(value: Value[] | PyObject): string {
  const list = (items: Iterable<Value>): string => joinMapped(items, ', ', repr);
  if (Array.isArray(value)) return `[${list(value)}]`;
  if (value instanceof Tuple) return `(${list(value.items)}${value.items.length === 1 ? ',' : ''})`;
  if (value instanceof Dict) return `{${joinMapped(value.entries(), ', ', ([k, v]) => `${repr(k)}: ${repr(v)}`)}}`;
  if (value instanceof DictView) return `${value.typeName}([${list(value.iterate())}])`;
  if (value instanceof PySet) return value.length() === 0 ? 'set()' : `{${list(value.iterate())}}`;
  if (value instanceof Markup) return `Markup(${repr(value.text)})`;
  return value.repr?.() ?? failToPrint(value);
}

const beingPrinted = new Set<Value>();

export function repr(value: Value): string {
  if (typeof value === 'string') {
    spendOnText(value.length);
    return quote(value);
  }
  if (typeof value !== 'object' || value === null) return str(value);
  if (beingPrinted.has(value)) {
    if (Array.isArray(value)) return '[...]';
    if (value instanceof Dict || value instanceof Tuple) return value instanceof Dict ? '{...}' : '(...)';
  }
  beingPrinted.add(value);
  try {
    return containerRepr(value);
  } finally {
    beingPrinted.delete(value);
  }
}

export function str(value: Value): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint') return integerText(value);
  if (typeof value === 'number') return floatRepr(value);
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (value === null) return 'None';
  if (value instanceof Markup) return value.text;
  return (Array.isArray(value) ? undefined : value.toText?.()) ?? repr(value);
}

export function escapeHtmlText(text: string): string {
  spendOnText(text.length);
  return text.replace(/[&<>'"]/g, (char) => htmlEscapes[char] ?? char);
}

/** Whether the value counts as HTML already. An imported template does. */
export function isHtml(value: Value): boolean {
  return value instanceof Markup || (value instanceof PyObject && value.typeName === 'TemplateModule');
}

/** The value as HTML. */
export function escapeHtml(value: Value): string {
  return isHtml(value) ? str(value) : escapeHtmlText(str(value));
}

import { decodeHTML } from 'entities/decode';
import { joinMapped } from '../limits.ts';
import { escapeHtml } from './print.ts';
import { iterate } from './sequences.ts';
import { native, type Native } from './signature.ts';
import { formatMethods, stringMethods } from './string-methods.ts';
import { splitWords } from './text.ts';
import { Markup, Tuple, type Value } from './value.ts';

/** Methods whose second argument ends up in the result. */
const inserting = ['replace', 'center', 'ljust', 'rjust'];

function removeBetween(text: string, opening: string, closing: string): string {
  let kept = '';
  let rest = text;
  for (;;) {
    const start = rest.indexOf(opening);
    const end = start < 0 ? -1 : rest.indexOf(closing, start);
    if (end < 0) return kept + rest;
    kept += rest.slice(0, start);
    rest = rest.slice(end + closing.length);
  }
}

export function stripTags(html: string): string {
  return decodeHTML(splitWords(removeBetween(removeBetween(html, '<!--', '-->'), '<', '>')).join(' '));
}

function markSafe(result: Value): Value {
  if (Array.isArray(result)) return result.map(markSafe);
  if (result instanceof Tuple) return new Tuple(result.items.map(markSafe));
  return typeof result === 'string' ? new Markup(result) : result;
}

function keepingSafe([name, method]: [string, Native<string>]): [string, Native<string>] {
  return [
    name,
    (text, args, kwargs, site) => {
      const escaped = args.map((arg, index) => (index === 1 && inserting.includes(name) ? escapeHtml(arg) : arg));
      return markSafe(method(text, escaped, kwargs, site));
    },
  ];
}

let methods: ReadonlyMap<string, Native<string>> | undefined;

/** The string methods, changed to escape what they insert and to return safe strings. */
export function markupMethods(): ReadonlyMap<string, Native<string>> {
  methods ??= new Map([
    ...[...stringMethods, ...Object.entries(formatMethods(true))].map(keepingSafe),
    ['join', native('iterable, /', (text, items) => new Markup(joinMapped(iterate(items), text, escapeHtml)))],
    ['escape', native('s, /', (_text, value) => new Markup(escapeHtml(value)))],
    ['striptags', native('', stripTags)],
    ['unescape', native('', (text) => decodeHTML(text))],
  ]);
  return methods;
}

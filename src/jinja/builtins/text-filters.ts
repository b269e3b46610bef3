import { fail } from '../fault.ts';
import { joinMapped, repeatText } from '../limits.ts';
import { Dict } from '../python/dict.ts';
import { markupMethods } from '../python/markup-methods.ts';
import { binary } from '../python/operators.ts';
import { prettyPrint } from '../python/pretty-print.ts';
import { escapeHtml, isHtml, str } from '../python/print.ts';
import { lengthOf } from '../python/sequences.ts';
import { native, nativeAtSite, noKwargs, unsupported, type Native } from '../python/signature.ts';
import { replace, stringMethods } from '../python/string-methods.ts';
import { sliceText, space, splitLines, textLength, wordCharacters } from '../python/text.ts';
import { asText, isTruthy, likeText, Markup, needIndex, needText, Tuple, type Value } from '../python/value.ts';
import { wrapLine } from '../python/wrap.ts';
import type { Scope } from '../runtime/scope.ts';

const titleWord = new RegExp(`[^-({[<${space.slice(1)}+`, 'gu');
const word = new RegExp(`[${wordCharacters}]+`, 'gu');

/** Text stays as it is, safe or not; anything else is printed. */
function softText(value: Value): Value {
  return value instanceof Markup ? value : str(value);
}

/** A filter that calls the string method of that name. */
function viaMethod(name: string, signature = '', ...defaults: Value[]): Native {
  return nativeAtSite(signature, (value, site, ...args) => {
    const method = (value instanceof Markup ? markupMethods() : stringMethods).get(name);
    return method?.(str(value), args.length > 0 ? args : defaults, noKwargs, site) ?? null;
  });
}

function indent(value: Value, width: Value = 4n, first: Value = false, blank: Value = false): Value {
  const margin = asText(width) ?? repeatText(' ', needIndex(width));
  if (width instanceof Markup && !(value instanceof Markup)) unsupported('a safe string as the indentation');
  const [indentFirst, indentBlank] = [isTruthy(first), isTruthy(blank)];
  const isIndented = (line: string, index: number): boolean => (index === 0 ? indentFirst : indentBlank || line !== '');
  const lines = splitLines(`${needText(value)}\n`).entries();
  return likeText(
    value,
    joinMapped(lines, '\n', ([index, line]) => (isIndented(line, index) ? margin + line : line)),
  );
}

function replaceText(value: Value, site: Scope, old: Value, replacement: Value, count: Value = null): Value {
  const limit = count === null ? -1 : needIndex(count);
  const asHtml = site.context.autoescape && [value, old, replacement].some(isHtml);
  if (!asHtml) return replace(str(value), str(old), str(replacement), limit);
  return new Markup(replace(escapeHtml(value), str(old), escapeHtml(replacement), limit));
}

function truncate(
  value: Value,
  size: Value = 255n,
  killWords: Value = false,
  end: Value = '...',
  leeway: Value = null,
): Value {
  const [length, slack] = [needIndex(size), leeway === null ? 5 : needIndex(leeway)];
  const room = length - textLength(needText(end));
  if (room < 0 || slack < 0) fail('value', 'the length must hold the ending, and the leeway cannot be negative');
  if (lengthOf(value) <= length + slack) return value;
  const kept = sliceText(needText(value), 0, room);
  const cut = isTruthy(killWords) || !kept.includes(' ') ? kept : kept.slice(0, kept.lastIndexOf(' '));
  return binary('+', likeText(value, cut), end);
}

function wordWrap(
  value: Value,
  width: Value = 79n,
  breakWords: Value = true,
  glue: Value = null,
  hyphens: Value = true,
): Value {
  if (glue instanceof Markup) unsupported('a safe string as the line break');
  const separator = glue === null ? '\n' : needText(glue);
  const options = { width: needIndex(width), breakWords: isTruthy(breakWords), hyphens };
  return joinMapped(splitLines(needText(value)), separator, (line) =>
    joinMapped(wrapLine(line, options), separator, String),
  );
}

export const textFilters: Record<string, Native> = {
  capitalize: viaMethod('capitalize'),
  center: viaMethod('center', 'width?', 80n),
  format(value, args, kwargs) {
    if (args.length > 0 && kwargs.size > 0) fail('type', 'takes positional or named arguments, but not both');
    return binary('%', softText(value), kwargs.size > 0 ? new Dict(kwargs) : new Tuple(args));
  },
  indent: native('width?, first?, blank?', indent),
  lower: viaMethod('lower'),
  pprint: native('', prettyPrint),
  replace: nativeAtSite('old, new, count?', replaceText),
  string: native('', softText),
  title: native('', (value) =>
    str(value).replace(titleWord, (part) => sliceText(part, 0, 1).toUpperCase() + sliceText(part, 1).toLowerCase()),
  ),
  trim: viaMethod('strip', 'chars?'),
  truncate: native('length?, killwords?, end?, leeway?', truncate),
  upper: viaMethod('upper'),
  wordcount: native('', (value) => BigInt(str(value).match(word)?.length ?? 0)),
  wordwrap: native('width?, break_long_words?, wrapstring?, break_on_hyphens?', wordWrap),
};

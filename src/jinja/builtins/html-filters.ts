import { fail } from '../fault.ts';
import { joinMapped, repeatText } from '../limits.ts';
import { Bytes, encodeText } from '../python/bytes.ts';
import { Dict, DictView, needDict } from '../python/dict.ts';
import { dumpJson } from '../python/json.ts';
import { stripTags } from '../python/markup-methods.ts';
import { escapeHtml, escapeHtmlText, str } from '../python/print.ts';
import { iterate, tryIterate, unpack } from '../python/sequences.ts';
import { native, nativeAtSite, type Native } from '../python/signature.ts';
import { hexDigits } from '../python/text.ts';
import { asText, isTruthy, Markup, needIndex, needText, Undefined, type Value } from '../python/value.ts';
import type { Scope } from '../runtime/scope.ts';
import { urlize } from './urlize.ts';

function percentEncode(value: Value, unsafe: RegExp): string {
  const bytes = value instanceof Bytes ? value.data : encodeText(str(value));
  return bytes.toString('latin1').replace(unsafe, (char) => `%${hexDigits(char.charCodeAt(0), 2).toUpperCase()}`);
}

function urlEncode(value: Value): string {
  if (asText(value) !== undefined || tryIterate(value) === undefined) return percentEncode(value, /[^\w.~/-]/g);
  return joinMapped(iterate(value instanceof Dict ? new DictView(value, 'items') : value), '&', (pair) =>
    unpack(pair, 2)
      .map((part) => percentEncode(part, /[^\w.~ -]/g).replaceAll(' ', '+'))
      .join('='),
  );
}

function xmlAttributes(value: Value, site: Scope, leadingSpace: Value = true): Value {
  const entries = [...needDict(value).entries()];
  const given = entries.filter(([, member]) => member !== null && !(member instanceof Undefined));
  const attributes = joinMapped(given, ' ', ([name, member]) => {
    if (/[\t-\r />=]/.test(needText(name))) fail('value', 'an attribute name holds a space, /, > or =');
    return `${escapeHtml(name)}="${escapeHtml(member)}"`;
  });
  const text = isTruthy(leadingSpace) && attributes !== '' ? ` ${attributes}` : attributes;
  return site.context.autoescape ? new Markup(text) : text;
}

function toSafeJson(value: Value, width: Value = null): Value {
  const indent = width === null ? undefined : (asText(width) ?? repeatText(' ', needIndex(width)));
  const json = dumpJson(value, { sortKeys: true, indent });
  return new Markup(json.replace(/[<>&']/g, (char) => `\\u${hexDigits(char.charCodeAt(0), 4)}`));
}

const escape = native('', (value) => new Markup(escapeHtml(value)));

export const htmlFilters: Record<string, Native> = {
  e: escape,
  escape,
  forceescape: native('', (value) => new Markup(escapeHtmlText(str(value)))),
  safe: native('', (value) => new Markup(str(value))),
  striptags: native('', (value) => stripTags(str(value))),
  tojson: native('indent?', toSafeJson),
  urlencode: native('', urlEncode),
  urlize: nativeAtSite('trim_url_limit?, nofollow?, target?, rel?, extra_schemes?', urlize),
  xmlattr: nativeAtSite('autospace?', xmlAttributes),
};

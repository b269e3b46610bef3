import type { VNode } from 'preact';

// They would hide a change or reorder the text around it: control and format characters, odd spaces, trailing blanks.
const unseen = /((?![\t ])[\p{Cc}\p{Cf}\p{Z}]|(?<![\t ])[\t ]+$)/u;

function shown(text: string): string {
  if (/^[\t ]/.test(text)) return text.replaceAll(' ', '·').replaceAll('\t', '→');
  return `U+${(text.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}`;
}

/** One line, with a mark for each character that cannot be seen. */
export function VisibleText({ text }: { text: string }): VNode {
  return <>{text.split(unseen).map((part, at) => (at % 2 ? <mark class="unseen">{shown(part)}</mark> : part))}</>;
}

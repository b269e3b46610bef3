const codes = { bold: [1, 22], dim: [2, 22], red: [31, 39], green: [32, 39], yellow: [33, 39], cyan: [36, 39] };

export type Style = keyof typeof codes;

export type Paint = (style: Style | undefined, text: string) => string;

export const colourless: Paint = (_style, text) => text;

export const colourful: Paint = (style, text) =>
  style && text ? `\x1b[${codes[style][0]}m${text}\x1b[${codes[style][1]}m` : text;

/** Spells out control characters, so that text from a project or a cluster cannot drive the terminal. */
export function printable(text: string): string {
  return text.replace(/[\0-\x08\x0b-\x1f\x7f-\x9f]/g, (char) =>
    char === '\r' ? '\\r' : `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

const cased = /\p{Cased}/u;
const digraphs = 'ǄǅǆǇǈǉǊǋǌǱǲǳ';

function toTitleCase(char: string): string {
  const digraph = digraphs.indexOf(char);
  if (digraph >= 0) return digraphs.charAt(digraph - (digraph % 3) + 1);
  if (/[\u10d0-\u10ff]/.test(char)) return char;
  const decomposed = char.normalize('NFD');
  // A Greek letter keeps its iota below in title case.
  if (decomposed.length > 1 && decomposed.endsWith('\u0345')) {
    const base = decomposed.slice(0, -1).normalize('NFC').toUpperCase();
    const composed = `${base}\u0345`.normalize('NFC');
    return composed.length === 1 ? composed : `${base}\u0345`;
  }
  // Ligatures expand to several letters, of which only the first is a capital.
  return char.toUpperCase().replace(/(?<=\p{Lu}).+/u, (rest) => rest.toLowerCase());
}

export function capitalize(text: string): string {
  const [first = ''] = text;
  return first && toTitleCase(first) + text.toLowerCase().slice(first.toLowerCase().length);
}

export function title(text: string): string {
  return text.replace(/\p{Cased}+/gu, capitalize);
}

export function swapCase(text: string): string {
  return text.replace(/\p{Cased}+/gu, (word) => {
    // Lowering the whole word picks the right form of a final sigma.
    const lowered = word.toLowerCase();
    return word.replace(/./gu, (char, offset: number) => {
      if (/\p{Lowercase}/u.test(char)) return char.toUpperCase();
      if (char === 'Σ' && offset === word.length - 1) return lowered.slice(-1);
      return /\p{Uppercase}/u.test(char) ? char.toLowerCase() : char;
    });
  });
}

export function caseFold(text: string): string {
  return text.replace(/[^\0-@ı]/gu, (char) =>
    /\p{Script=Cherokee}/u.test(char) ? char.toUpperCase() : char.toLowerCase().toUpperCase().toLowerCase(),
  );
}

export function isLower(text: string): boolean {
  return cased.test(text) && !/[\p{Uppercase}\p{Lt}]/u.test(text);
}

export function isUpper(text: string): boolean {
  return cased.test(text) && !/[\p{Lowercase}\p{Lt}]/u.test(text);
}

export function isTitle(text: string): boolean {
  return cased.test(text) && !/(?<!\p{Cased})\p{Lowercase}|\p{Cased}[\p{Uppercase}\p{Lt}]/u.test(text);
}

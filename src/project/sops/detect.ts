export type SopsFormat = 'yaml' | 'json' | 'env' | 'ini';

/** Where each format keeps the encrypted MAC. They are lenient, so that a damaged file fails instead of passing on. */
const macPatterns: Record<SopsFormat, RegExp[]> = {
  yaml: [/(?:^\uFEFF?|[{,]\s*|^[ \t]+(?="))["']?sops["']?[ \t]*:/m, /\bmac["']?\s*:\s*(?:[>|]-?\s*)?["']?ENC\[/],
  json: [/"sops"\s*:\s*\{/, /"mac"\s*:\s*"ENC\[/],
  env: [/^\uFEFF?[ \t]*sops_mac\W+ENC\[/im],
  ini: [/^[ \t]*\[sops\]/im, /^[ \t]*mac\W+ENC\[/im],
};

export function sopsFormatOf(path: string): SopsFormat | undefined {
  const extension = /\.(yaml|yml|json|env|ini)$/.exec(path.toLowerCase())?.[1];
  return extension === 'yml' ? 'yaml' : (extension as SopsFormat | undefined);
}

/** Parses nothing, so it can be asked of every file. */
export function isSopsFile(path: string, text: string): boolean {
  const format = sopsFormatOf(path);
  return format !== undefined && text.includes('ENC[') && macPatterns[format].every((pattern) => pattern.test(text));
}

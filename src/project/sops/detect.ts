export type SopsFormat = 'yaml' | 'json' | 'env' | 'ini';

/** Where each format keeps the encrypted MAC, which every SOPS file has. */
const macPatterns: Record<SopsFormat, RegExp[]> = {
  yaml: [/(?:^\uFEFF?|[{,]\s*|^\s+(?="))["']?sops["']?[ \t]*:/m, /\bmac["']?\s*:\s*(?:[>|]-?\s*)?["']?ENC\[/],
  json: [/"sops"\s*:\s*\{/, /"mac"\s*:\s*"ENC\[/],
  env: [/^sops_mac=ENC\[/m],
  ini: [/^\[sops\]/m, /^mac\s*=\s*ENC\[/m],
};

export function sopsFormatOf(path: string): SopsFormat | undefined {
  const extension = /\.(yaml|yml|json|env|ini)$/.exec(path)?.[1];
  return extension === 'yml' ? 'yaml' : (extension as SopsFormat | undefined);
}

/** Parses nothing, so it can be asked of every file. */
export function isSopsFile(path: string, text: string): boolean {
  const format = sopsFormatOf(path);
  return format !== undefined && text.includes('ENC[') && macPatterns[format].every((pattern) => pattern.test(text));
}

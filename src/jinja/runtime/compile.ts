import { parseTemplate } from '../syntax/parser.ts';
import { Frame } from './frame.ts';
import { locate } from './locate.ts';
import { Compiler } from './statements.ts';
import type { CompiledTemplate, Template, TemplateText } from './template.ts';

const maxCachedCharacters = 2 * 2 ** 20;
/** Stands for the closures, which outweigh a short text. */
const entryOverhead = 1000;

/** By text, the least recently used first. */
const cache = new Map<string, CompiledTemplate>();
let cachedCharacters = 0;

function compileText(code: string): CompiledTemplate {
  const [compiler, frame] = [new Compiler(), new Frame('top')];
  return { frame, run: compiler.body(parseTemplate(code), frame), blocks: compiler.blocks };
}

function compileCached(code: string): CompiledTemplate {
  const compiled = cache.get(code) ?? compileText(code);
  if (!cache.delete(code)) cachedCharacters += code.length + entryOverhead;
  cache.set(code, compiled);
  for (const oldest of cache.keys()) {
    if (cachedCharacters <= maxCachedCharacters) break;
    cache.delete(oldest);
    cachedCharacters -= oldest.length + entryOverhead;
  }
  return compiled;
}

/** Text that may hold secrets is not kept beyond its use. */
export function compile(source: TemplateText, code = source.text): Template {
  try {
    return { ...source, compiled: source.origin?.sensitive ? compileText(code) : compileCached(code) };
  } catch (error) {
    throw locate(error, source, 0);
  }
}

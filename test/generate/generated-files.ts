import { cliReference } from './cli-reference.ts';
import { customResourceFiles } from './custom-resources.ts';

/** Every generated file of the repository, by path. */
export async function generatedFiles(): Promise<Record<string, string>> {
  return { ...customResourceFiles(), ...(await cliReference()) };
}

import { TemplateEngine } from '../../src/jinja/engine.ts';
import { TemplateError } from '../../src/jinja/errors.ts';

export function engineWith({ variables = {}, files = {}, searchDirs = [''], ...callbacks } = {}) {
  const readFile = (path) => (Object.hasOwn(files, path) ? Buffer.from(files[path]) : undefined);
  return new TemplateEngine(variables, { searchDirs, readFile, ...callbacks });
}

export function render(template, options = {}) {
  return engineWith(options).renderFileText(options.path ?? 'main.yaml', template);
}

/** The error that a template fails with. Any other outcome fails the test. */
export function failureOf(action) {
  let output;
  try {
    output = action();
  } catch (error) {
    if (error instanceof TemplateError) return error;
    throw error;
  }
  throw new Error(`expected a template error, got ${JSON.stringify(output)}`);
}

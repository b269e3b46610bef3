import { messageOf, UserError } from '../errors/errors.ts';

/** An unanchored test for a user's pattern, which runs in linear time. */
export async function compilePattern(pattern: string): Promise<(text: string) => boolean> {
  const { RE2JS } = await import('re2js');
  try {
    const compiled = RE2JS.compile(pattern);
    return (text) => compiled.matcher(text).find();
  } catch (error) {
    throw new UserError(`invalid pattern ${pattern}: ${messageOf(error)}`);
  }
}

import type { JsonObject } from '../json/value.ts';
import { TemplateError } from './errors.ts';
import { withoutFiles, type TemplateHost, type TextOrigin } from './host.ts';

/**
 * Renders templates with one set of variables, which it never modifies. Creating one costs next to nothing.
 * What a template changes in a variable is seen by later renders of the same engine, as in Kluctl: use one engine for
 * the files of an item, in path order, and a new one for anything else. Every method throws `TemplateError`.
 */
export class TemplateEngine {
  constructor(
    readonly variables: JsonObject,
    readonly host: TemplateHost = withoutFiles,
  ) {}

  /** Content without a `{` comes back as the same object, whatever its encoding. */
  renderFile(path: string, content: Uint8Array): Uint8Array {
    if (!content.includes(0x7b)) return content;
    return Buffer.from(this.renderString(Buffer.from(content).toString(), { file: path }));
  }

  /** Like `renderFile`, for a file that is already decoded. */
  renderFileText(path: string, text: string): string {
    return this.renderString(text, { file: path });
  }

  renderString(text: string, origin?: TextOrigin): string {
    if (!text.includes('{')) return text;
    throw new TemplateError({ reason: 'template tags are not supported yet', ...origin });
  }

  /** Evaluates a `when` condition. An empty one is true. */
  isTrue(condition: string, origin?: TextOrigin): boolean {
    return condition === '' || this.renderString(`{% if ${condition} %}1{% endif %}`, origin) === '1';
  }
}

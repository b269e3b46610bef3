import { UserError } from '../errors/errors.ts';

export interface TemplateErrorDetails {
  reason: string;
  file?: string | undefined;
  line?: number | undefined;
  /** The template's text on that line. */
  excerpt?: string | undefined;
  hint?: string | undefined;
}

/** A template that cannot be rendered. The message holds all the details. */
export class TemplateError extends UserError {
  override readonly name = 'TemplateError';

  constructor(readonly details: TemplateErrorDetails) {
    const { reason, file, line, excerpt, hint } = details;
    const place = file === undefined ? '' : line === undefined ? `${file}: ` : `${file}:${line}: `;
    super(`${place}${reason}${excerpt ? `\n    ${excerpt}` : ''}${hint ? `\n  hint: ${hint}` : ''}`);
  }
}

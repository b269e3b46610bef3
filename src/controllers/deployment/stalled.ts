import { UserError } from '../../errors/errors.ts';

/** A failure that waiting is unlikely to cure: someone has to change the resource or the project. */
export class Stalled extends UserError {
  constructor(
    readonly reason: 'InvalidSpec' | 'RenderFailed' | 'DiscriminatorConflict',
    message: string,
  ) {
    super(message);
  }
}

import { Inputs, type Session } from '../inputs.ts';

/** A piece of work on one item, with the record of what it read. Several items' builds may depend on it. */
export class Step<T> {
  readonly inputs: Inputs;
  readonly result: Promise<T>;
  /** False if the result depends on other items in a way that the record does not show. */
  reusable = true;
  private readonly used = new Set<object>();

  constructor(session: Session, work: (step: Step<T>) => Promise<T>) {
    this.inputs = new Inputs(session);
    this.result = work(this);
  }

  /** The result of another step, whose inputs thereby become this one's. */
  async use<Other>(other: Step<Other>): Promise<Other> {
    try {
      return await other.result;
    } finally {
      if (!this.used.has(other)) this.inputs.absorb(other.inputs.record);
      this.used.add(other);
      this.reusable &&= other.reusable;
    }
  }
}

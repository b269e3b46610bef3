/** Names that exist only where a body uses them. */
const specialNames = new Set(['loop', 'caller', 'varargs', 'kwargs', 'self', 'super']);

export type FrameKind = 'top' | 'function' | 'loop' | 'inline';

/** What is known about one scope while compiling: Jinja2 decides from the text alone which names are local. */
export class Frame {
  /** Above zero inside an `if`, where an assignment may not happen and an unknown filter is no error yet. */
  private branchDepth = 0;
  private readonly mentioned = new Set<string>();
  private readonly assignedFirst: string[] = [];
  private readonly special = new Map<string, 'used' | 'assigned'>();
  private locals: string[] | undefined;
  /** Inside an `autoescape` block whose switch is only known when it runs. */
  escapesLate: boolean;
  /** While compiling the parts of an expression that Jinja2 computes beforehand. */
  isInsideConstant = false;

  constructor(
    readonly kind: FrameKind,
    readonly parent?: Frame,
  ) {
    this.escapesLate = parent?.escapesLate ?? false;
  }

  get isConditional(): boolean {
    return this.branchDepth > 0;
  }

  /** Whether `break` has a loop to leave. */
  get canBreak(): boolean {
    return this.kind === 'loop' || (this.kind === 'inline' && this.parent?.canBreak === true);
  }

  get isInsideLoop(): boolean {
    return this.kind === 'loop' || this.parent?.isInsideLoop === true;
  }

  /** Names that start out undefined here, even if a variable has them. Complete once the template is compiled. */
  get hiddenNames(): string[] {
    this.locals ??= this.assignedFirst.filter((name) => !this.parent?.knows(name));
    return this.locals;
  }

  conditionally<T>(compile: () => T): T {
    this.branchDepth++;
    const result = compile();
    this.branchDepth--;
    return result;
  }

  read(name: string): void {
    this.mentioned.add(name);
    this.noteSpecial(name, 'used');
  }

  assign(name: string): void {
    if (!this.mentioned.has(name) && !this.isConditional) this.assignedFirst.push(name);
    this.mentioned.add(name);
    this.noteSpecial(name, 'assigned');
  }

  /** Whether the body, or one inside it, reads a special name before assigning it. */
  uses(name: string): boolean {
    return this.special.get(name) === 'used';
  }

  private noteSpecial(name: string, event: 'used' | 'assigned'): void {
    if (!specialNames.has(name)) return;
    if (!this.special.has(name)) this.special.set(name, event);
    this.parent?.noteSpecial(name, event);
  }

  knows(name: string): boolean {
    return this.mentioned.has(name) || this.parent?.knows(name) === true;
  }
}

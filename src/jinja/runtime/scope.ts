import { spendOnItems, type TextBuffer } from '../limits.ts';
import type { Names, Value } from '../python/value.ts';
import type { Environment } from './environment.ts';
import type { Frame } from './frame.ts';
import type { BlockDefinition, Template } from './template.ts';

export type Signal = 'break' | 'continue' | void;
export type Run = (scope: Scope) => Signal;
export type Evaluate = (scope: Scope) => Value;

export interface BlockVersion {
  template: Template;
  definition: BlockDefinition;
}

/** `top` wins over `base`. */
export function layered(top: Names, base: Names): Names {
  return {
    get(name) {
      const value = top.get(name);
      return value === undefined ? base.get(name) : value;
    },
    keys: () => new Set([...base.keys(), ...top.keys()]),
  };
}

/** One rendering of a template, shared with the templates it extends. */
export class Context {
  /** Assigned at the top level. */
  readonly assigned = new Map<string, Value>();
  readonly exported = new Set<string>();
  /** For each block, its versions from the most derived template down. */
  blocks = new Map<string, BlockVersion[]>();
  autoescape = false;

  constructor(
    readonly environment: Environment,
    readonly template: Template,
    private readonly given: Names,
  ) {}

  get(name: string): Value | undefined {
    const value = this.assigned.get(name);
    return value === undefined ? this.given.get(name) : value;
  }

  /** The variables as they are now, with `locals` on top. */
  snapshot(locals: Iterable<[string, Value]> = []): Names {
    const top = new Map([...this.assigned, ...locals]);
    spendOnItems(top.size * 8);
    return top.size === 0 ? this.given : layered(top, this.given);
  }

  addBlocks(template: Template): void {
    for (const [name, definition] of template.compiled.blocks) {
      this.blocks.set(name, [...(this.blocks.get(name) ?? []), { template, definition }]);
    }
  }
}

/** One run of a template's top level, a block or a macro. */
export class Activation {
  /** Assigned in the loop round that began last, which is what Jinja2 shows to functions such as `render`. */
  loopAssignments: Map<string, Value> | undefined;
  /** Set by `extends`. */
  base: Template | undefined;

  constructor(
    readonly context: Context,
    readonly template: Template,
    readonly output: TextBuffer,
    readonly isBlock = false,
  ) {}
}

export class Scope {
  /** An undefined value hides an outer variable until the name is assigned. */
  readonly variables = new Map<string, Value | undefined>();
  output: TextBuffer;
  autoescape: boolean;
  /** Inside a `set` block, which collects text even after `extends`. */
  captures: boolean;
  private blockAssignments: Map<string, Value> | undefined;

  constructor(
    readonly frame: Frame,
    readonly activation: Activation,
    readonly parent?: Scope,
  ) {
    this.output = parent?.activation === activation ? parent.output : activation.output;
    this.autoescape = parent?.autoescape ?? false;
    this.captures = parent?.captures ?? false;
    for (const name of frame.hiddenNames) this.variables.set(name, undefined);
  }

  get context(): Context {
    return this.activation.context;
  }

  get environment(): Environment {
    return this.context.environment;
  }

  /** After `extends`, text outside blocks is dropped. */
  get isMuted(): boolean {
    return this.activation.base !== undefined && !this.captures;
  }

  inner(frame: Frame, output = this.output): Scope {
    const scope = new Scope(frame, this.activation, this);
    scope.output = output;
    return scope;
  }

  get(name: string): Value | undefined {
    const value = this.variables.get(name);
    if (value !== undefined || this.variables.has(name)) return value;
    return this.parent === undefined ? this.context.get(name) : this.parent.get(name);
  }

  /** Binds a macro or import. At the top level, other templates can see it. */
  define(name: string, value: Value, exported: boolean): void {
    this.variables.set(name, value);
    if (this.frame.kind !== 'top') return;
    this.context.assigned.set(name, value);
    if (exported && !name.startsWith('_')) this.context.exported.add(name);
    else this.context.exported.delete(name);
  }

  /** What `set` does. */
  assign(name: string, value: Value): void {
    this.define(name, value, true);
    if (this.frame.kind === 'loop') (this.activation.loopAssignments ??= new Map()).set(name, value);
    else if (this.activation.isBlock && !this.parent) (this.blockAssignments ??= new Map()).set(name, value);
  }

  /** Everything in reach, for an included template. */
  visibleNames(): Names {
    return this.context.snapshot(
      [...this.locals()].filter((entry): entry is [string, Value] => entry[1] !== undefined),
    );
  }

  /** What a function that takes the context sees: no loop variables, and nothing local to a macro. */
  contextNames(): Names {
    return this.context.snapshot(this.frame.kind === 'loop' ? this.activation.loopAssignments : this.blockAssignments);
  }

  private locals(): Map<string, Value | undefined> {
    return new Map([...(this.parent?.locals() ?? []), ...this.variables]);
  }
}

import { fail } from '../fault.ts';
import { checkItemCount } from '../limits.ts';
import { equals } from '../python/comparison.ts';
import { bindMethod, native, table, type Native } from '../python/signature.ts';
import { PyObject, Tuple, Undefined, type Kwargs, type Value } from '../python/value.ts';
import type { Scope } from './scope.ts';

const methods = table<Native<LoopState>>({
  cycle: (loop, args) => (args.length === 0 ? fail('type', 'needs a value') : (args[loop.index % args.length] ?? null)),
  changed: (loop, args) => {
    const [before, now] = [loop.lastWatched, new Tuple(args)];
    if (before !== undefined && equals(before, now)) return false;
    loop.lastWatched = now;
    return true;
  },
});

const properties = table<(loop: LoopState) => Value>({
  index: (loop) => BigInt(loop.index + 1),
  index0: (loop) => BigInt(loop.index),
  revindex: (loop) => BigInt(loop.length() - loop.index),
  revindex0: (loop) => BigInt(loop.length() - loop.index - 1),
  first: (loop) => loop.index === 0,
  last: (loop) => loop.peek() === undefined,
  length: (loop) => BigInt(loop.length()),
  depth: (loop) => BigInt(loop.depth + 1),
  depth0: (loop) => BigInt(loop.depth),
  previtem: (loop) => orUndefined(loop.previous, 'previous'),
  nextitem: (loop) => orUndefined(loop.peek(), 'next'),
});

function orUndefined(item: Value | undefined, which: string): Value {
  return item === undefined ? new Undefined(`the loop has no ${which} item`) : item;
}

/** The `loop` variable. It reads ahead only when asked to, since the body may change what comes next. */
export class LoopState extends PyObject {
  readonly typeName = 'LoopContext';
  index = -1;
  previous: Value | undefined;
  lastWatched: Tuple | undefined;
  private current: Value | undefined;
  private upcoming: Value | undefined;
  private total: number | undefined;

  constructor(
    private source: Iterator<Value>,
    private readonly knownLength: () => number | undefined,
    readonly depth: number,
    private readonly recurse?: (items: Value) => Value,
  ) {
    super();
  }

  /** Undefined at the end. */
  advance(): Value | undefined {
    const item = this.peek();
    if (item === undefined) return undefined;
    this.previous = this.current;
    this.current = item;
    this.upcoming = undefined;
    this.index++;
    return item;
  }

  peek(): Value | undefined {
    if (this.upcoming === undefined) this.upcoming = this.pull();
    return this.upcoming;
  }

  private pull(): Value | undefined {
    const next = this.source.next();
    return next.done ? undefined : next.value;
  }

  override length(): number {
    this.total ??= this.knownLength();
    if (this.total === undefined) {
      const rest: Value[] = [];
      for (let item = this.pull(); item !== undefined; item = this.pull()) checkItemCount(rest.push(item));
      this.source = rest.values();
      this.total = this.index + 1 + Number(this.upcoming !== undefined) + rest.length;
    }
    return this.total;
  }

  override attribute(name: string): Value | undefined {
    const property = properties.get(name);
    return property ? property(this) : bindMethod<LoopState>(this, name, methods);
  }

  override attributeNames(): Iterable<string> {
    return [...properties.keys(), ...methods.keys()];
  }

  override call(args: Value[], kwargs: Kwargs, site: Scope): Value {
    const recurse = this.recurse ?? fail('type', "only a loop marked 'recursive' can be called");
    return native('iterable', (_loop, items) => recurse(items))(this, args, kwargs, site);
  }

  override repr(): string {
    return `<LoopContext ${this.index + 1}/${this.length()}>`;
  }
}

import { fail } from '../fault.ts';
import { nested, TextBuffer } from '../limits.ts';
import { quote } from '../python/text.ts';
import { Markup, PyObject, Undefined, type Kwargs, type Value } from '../python/value.ts';
import type { StatementOf } from '../syntax/tree.ts';
import { compileExpression } from './expressions.ts';
import { Frame } from './frame.ts';
import { Activation, Context, Scope, type Run } from './scope.ts';
import type { Compiler } from './statements.ts';
import type { Template } from './template.ts';

/** `self`: the template's blocks by name. */
class BlockTable extends PyObject {
  readonly typeName = 'TemplateReference';

  constructor(private readonly context: Context) {
    super();
  }

  override item(name: Value): Value | undefined {
    return typeof name === 'string' && this.context.blocks.has(name) ? new Block(this.context, name, 0) : undefined;
  }

  override attributeNames(): Iterable<string> {
    return this.context.blocks.keys();
  }
}

/** One version of a block, as `super` and `self.name` give it. */
class Block extends PyObject {
  readonly typeName = 'BlockReference';

  constructor(
    private readonly context: Context,
    private readonly name: string,
    private readonly level: number,
  ) {
    super();
  }

  private get inherited(): Value {
    const { context, name, level } = this;
    const exists = context.blocks.get(name)?.[level + 1] !== undefined;
    return exists
      ? new Block(context, name, level + 1)
      : new Undefined(`no parent template has a block ${quote(name)}`);
  }

  run(output: TextBuffer): void {
    const version = this.context.blocks.get(this.name)?.[this.level];
    if (version === undefined) return;
    const { frame, run } = version.definition;
    const scope = new Scope(frame, new Activation(this.context, version.template, output, true));
    if (frame.uses('self')) scope.variables.set('self', new BlockTable(this.context));
    if (frame.uses('super')) scope.variables.set('super', this.inherited);
    nested(() => run(scope));
  }

  override attribute(name: string): Value | undefined {
    return name === 'super' ? this.inherited : name === 'name' ? this.name : undefined;
  }

  override call(args: Value[], kwargs: Kwargs): Value {
    if (args.length + kwargs.size > 0) fail('type', 'a block takes no arguments');
    const output = new TextBuffer();
    this.run(output);
    return this.context.autoescape ? new Markup(output.text) : output.text;
  }
}

/** Runs the top level of `template`, then of each template that it extends. */
export function runTemplate(context: Context, template: Template, output: TextBuffer): void {
  const { frame, run } = template.compiled;
  const scope = new Scope(frame, new Activation(context, template, output));
  if (frame.uses('self')) scope.variables.set('self', new BlockTable(context));
  nested(() => {
    run(scope);
    if (scope.activation.base) runTemplate(context, scope.activation.base, output);
  });
}

export function compileExtends(node: StatementOf<'Extends'>, frame: Frame): Run {
  if (frame.kind !== 'top') fail('syntax', "'extends' can only stand at the top level");
  const name = compileExpression(node.template, frame);
  return (scope) => {
    const { activation, context } = scope;
    if (activation.base) fail('value', 'a template can extend only one other');
    activation.base = scope.environment.load(name(scope), activation.template);
    context.addBlocks(activation.base);
  };
}

export function compileBlock(node: StatementOf<'Block'>, outer: Frame, compiler: Compiler): Run {
  const { name, scoped, required } = node;
  const frame = new Frame('function');
  const run = compiler.body(node.body, frame);
  if (compiler.blocks.has(name)) fail('syntax', `the block '${name}' is defined twice`);
  compiler.blocks.set(name, { frame, run });
  if (scoped) outer.read('loop');
  return (scope) => {
    if (outer.kind === 'top' && scope.isMuted) return;
    let { context } = scope;
    if (required && context.blocks.get(name)?.length === 1) fail('value', `the required block '${name}' is not filled`);
    if (scoped) {
      const { blocks, autoescape } = context;
      context = Object.assign(new Context(scope.environment, context.template, scope.visibleNames()), {
        blocks,
        autoescape,
      });
    }
    new Block(context, name, 0).run(scope.output);
  };
}

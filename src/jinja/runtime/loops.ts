import { nested, TextBuffer } from '../limits.ts';
import { str } from '../python/print.ts';
import { iterate, tryLength } from '../python/sequences.ts';
import { isTruthy, Markup, Tuple, type Value } from '../python/value.ts';
import type { Expression, StatementOf, Target } from '../syntax/tree.ts';
import { compileExpression } from './expressions.ts';
import { Frame } from './frame.ts';
import { LoopState } from './loop-state.ts';
import type { Run, Scope, Signal } from './scope.ts';
import type { Compiler } from './statements.ts';
import { compileTarget } from './targets.ts';

function valueOf(target: Target, scope: Scope): Value {
  if (target.kind === 'tuple') return new Tuple(target.targets.map((part) => valueOf(part, scope)));
  return scope.get(target.name) ?? null;
}

function compileSelection(
  target: Target,
  condition: Expression,
  outer: Frame,
): (items: Value, scope: Scope) => Iterable<Value> {
  const frame = new Frame('inline', outer);
  const store = compileTarget(target, frame, 'bind');
  const holds = compileExpression(condition, frame);
  return function* (items, scope) {
    const inner = scope.inner(frame);
    for (const item of iterate(items)) {
      store(inner, item);
      if (isTruthy(holds(inner))) yield valueOf(target, inner);
    }
  };
}

export function compileLoop(node: StatementOf<'For'>, outer: Frame, compiler: Compiler): Run {
  const source = compileExpression(node.source, outer);
  const frame = new Frame('loop', outer);
  const store = compileTarget(node.target, frame, 'bind');
  const body = compiler.body(node.body, frame);
  const elseFrame = new Frame(node.recursive ? 'function' : 'inline', outer);
  const otherwise = node.otherwise && compiler.body(node.otherwise, elseFrame);
  const select = node.condition && compileSelection(node.target, node.condition, outer);
  const exposesLoop = node.recursive || frame.uses('loop');

  const recurse = (items: Value, scope: Scope, depth: number): Value => {
    const output = new TextBuffer();
    const { loopAssignments } = scope.activation;
    nested(() => runLoop(items, scope, depth, output));
    scope.activation.loopAssignments = loopAssignments;
    return scope.autoescape ? new Markup(output.text) : output.text;
  };

  const runLoop = (items: Value, scope: Scope, depth: number, output: TextBuffer): Signal => {
    const loop = new LoopState(
      (select ? select(items, scope) : iterate(items))[Symbol.iterator](),
      () => (select ? undefined : tryLength(items)),
      depth,
      node.recursive ? (children) => recurse(children, scope, depth + 1) : undefined,
    );
    // Jinja2 also runs `else` when every round ended in `break` or `continue`.
    let completedRound = false;
    for (let item = loop.advance(); item !== undefined; item = loop.advance()) {
      const round = scope.inner(frame, output);
      scope.activation.loopAssignments = undefined;
      store(round, item);
      if (exposesLoop) round.variables.set('loop', loop);
      const signal = body(round);
      if (signal === 'break') break;
      completedRound ||= signal === undefined;
    }
    return completedRound ? undefined : otherwise?.(scope.inner(elseFrame, output));
  };

  if (!node.recursive) return (scope) => runLoop(source(scope), scope, 0, scope.output);
  return (scope) => scope.output.write(str(recurse(source(scope), scope, 0)));
}

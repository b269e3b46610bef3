import { fail, Fault } from '../fault.ts';
import { spend, TextBuffer } from '../limits.ts';
import { escapeHtml, str } from '../python/print.ts';
import { unsupported } from '../python/signature.ts';
import { isTruthy, Markup, needText, type Value } from '../python/value.ts';
import type { Body, Expression, Statement, StatementOf } from '../syntax/tree.ts';
import { compileBlock, compileExtends } from './blocks.ts';
import { compileApplication, compileCall, compileExpression } from './expressions.ts';
import { isConstant } from './expression-facts.ts';
import { Frame } from './frame.ts';
import { compileImport, compileInclude } from './imports.ts';
import { locate } from './locate.ts';
import { compileLoop } from './loops.ts';
import { compileMacro } from './macros.ts';
import type { Run, Scope } from './scope.ts';
import { compileTarget } from './targets.ts';
import type { BlockDefinition } from './template.ts';

function refuseIfEscapable(value: Value): Value {
  const text = str(value);
  return value instanceof Markup || escapeHtml(text) === text
    ? value
    : unsupported("a constant that needs escaping, inside 'autoescape' with a variable,");
}

function compileOutput(nodes: Expression[], frame: Frame): Run {
  const [first] = nodes;
  if (first?.typename === 'TemplateData') {
    const text = String(first.value);
    return (scope) => (scope.isMuted ? undefined : scope.output.write(text));
  }
  const values = nodes.map((node) => {
    const evaluate = compileExpression(node, frame);
    // Jinja2 prints a constant while compiling, before such a switch is known.
    return frame.escapesLate && isConstant(node) ? (scope: Scope) => refuseIfEscapable(evaluate(scope)) : evaluate;
  });
  return (scope) => {
    if (scope.isMuted) return;
    for (const evaluate of values) scope.output.write((scope.autoescape ? escapeHtml : str)(evaluate(scope)));
  };
}

/** Turns the statements of one template into closures. */
export class Compiler {
  readonly blocks = new Map<string, BlockDefinition>();

  body({ children }: Pick<Body, 'children'>, frame: Frame): Run {
    const runs = children.map((node) => {
      try {
        return this.statement(node, frame);
      } catch (error) {
        if (error instanceof Fault) error.line ??= node.lineno;
        throw error;
      }
    });
    return (scope) => {
      let index = 0;
      try {
        spend(runs.length / 8);
        for (; index < runs.length; index++) {
          const signal = runs[index]?.(scope);
          if (signal !== undefined) return signal;
        }
        return undefined;
      } catch (error) {
        throw locate(error, scope.activation.template, children[index]?.lineno ?? 0);
      }
    };
  }

  private statement(node: Statement, frame: Frame): Run {
    switch (node.typename) {
      case 'Output':
        return compileOutput(node.children, frame);
      case 'Print':
        return compileOutput(node.values, frame);
      case 'If':
        return frame.conditionally(() => this.condition(node, frame));
      case 'For':
        return compileLoop(node, frame, this);
      case 'LoopControl':
        return frame.canBreak ? () => node.signal : fail('syntax', `'${node.signal}' is outside a loop`);
      case 'Set': {
        const value = compileExpression(node.value, frame);
        const store = compileTarget(node.target, frame, 'set');
        return (scope) => store(scope, value(scope));
      }
      case 'SetBlock':
      case 'FilterBlock':
        return this.capture(node, frame);
      case 'With':
        return this.bindings(node, frame);
      case 'Autoescape':
        return this.autoescape(node, frame);
      case 'Macro': {
        frame.assign(node.name);
        const macro = compileMacro(node, frame, this);
        return (scope) => scope.define(node.name, macro(scope), true);
      }
      case 'CallBlock': {
        const call = compileCall(node.call, frame);
        const caller = compileMacro(node, frame, this);
        return (scope) => scope.output.write(needText(call(scope, caller(scope))));
      }
      case 'Block':
        return compileBlock(node, frame, this);
      case 'Extends':
        return compileExtends(node, frame);
      case 'Include':
        return compileInclude(node, frame);
      default:
        return compileImport(node, frame);
    }
  }

  private condition({ cond, body, else_ }: StatementOf<'If'>, frame: Frame): Run {
    const holds = compileExpression(cond, frame);
    const whenTrue = this.body(body, frame);
    const whenFalse = else_ && this.body(else_.typename === 'If' ? { children: [else_] } : (else_ as Body), frame);
    return (scope) => (isTruthy(holds(scope)) ? whenTrue(scope) : whenFalse?.(scope));
  }

  private capture(node: StatementOf<'SetBlock' | 'FilterBlock'>, outer: Frame): Run {
    const store = node.typename === 'SetBlock' ? compileTarget(node.target, outer, 'set') : undefined;
    // A filter block's arguments count as mentioned around the block too.
    if (!store)
      for (const filter of node.filters) outer.conditionally(() => compileApplication('Filter', filter, outer));
    const frame = new Frame('inline', outer);
    const body = this.body(node.body, frame);
    const filters = node.filters.map((filter) => compileApplication('Filter', filter, frame));
    return (scope) => {
      const inner = scope.inner(frame, new TextBuffer());
      inner.captures ||= store !== undefined;
      const signal = body(inner);
      if (signal !== undefined) return signal;
      const text: Value = scope.autoescape && filters.length > 0 ? new Markup(inner.output.text) : inner.output.text;
      const result = filters.reduce<Value>((value, apply) => apply(value, inner), text);
      if (store) store(scope, scope.context.autoescape ? new Markup(str(result)) : result);
      else scope.output.write(needText(result));
      return undefined;
    };
  }

  private bindings(node: StatementOf<'With'>, outer: Frame): Run {
    const frame = new Frame('inline', outer);
    const bindings = node.bindings.map(
      ([target, value]) => [compileExpression(value, outer), compileTarget(target, frame, 'bind')] as const,
    );
    const body = this.body(node.body, frame);
    return (scope) => {
      const inner = scope.inner(frame);
      for (const [evaluate, store] of bindings) store(inner, evaluate(scope));
      return body(inner);
    };
  }

  private autoescape(node: StatementOf<'Autoescape'>, outer: Frame): Run {
    const frame = new Frame('inline', outer);
    const enabled = compileExpression(node.enabled, frame);
    frame.escapesLate ||= !isConstant(node.enabled);
    const body = this.body(node.body, frame);
    return (scope: Scope) => {
      const { context } = scope;
      const [inner, before] = [scope.inner(frame), context.autoescape];
      context.autoescape = inner.autoescape = isTruthy(enabled(inner));
      const signal = body(inner);
      // Leaving by `break` skips the reset in Jinja2 too.
      if (signal === undefined) context.autoescape = before;
      return signal;
    };
  }
}

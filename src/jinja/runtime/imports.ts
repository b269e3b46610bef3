import { missingMember } from '../python/attributes.ts';
import { asText, isTruthy, Undefined, type Value } from '../python/value.ts';
import { toList } from '../python/sequences.ts';
import { fail } from '../fault.ts';
import type { StatementOf } from '../syntax/tree.ts';
import type { TemplateModule } from './environment.ts';
import { compileExpression } from './expressions.ts';
import type { Frame } from './frame.ts';
import type { Run, Scope } from './scope.ts';
import type { Template } from './template.ts';

function moduleOf(template: Template, scope: Scope, withContext: boolean | null): TemplateModule {
  const { environment } = scope;
  return withContext ? environment.run(template, scope.visibleNames()) : environment.sharedModule(template);
}

function candidates(names: Value): Value[] {
  if (names instanceof Undefined) names.fail();
  if (asText(names) !== undefined) return [names];
  return isTruthy(names) ? toList(names).filter((name) => !(name instanceof Undefined)) : [];
}

export function compileInclude(node: StatementOf<'Include'>, frame: Frame): Run {
  const evaluateNames = compileExpression(node.template, frame);
  return (scope) => {
    const { environment, activation } = scope;
    const names = candidates(evaluateNames(scope));
    for (const name of names) {
      const template = environment.find(name, activation.template);
      if (template === undefined) continue;
      // Without the context, Jinja2 writes past any `set` or `filter` block around the tag.
      (node.withContext ? scope.output : activation.output).write(moduleOf(template, scope, node.withContext).text);
      return;
    }
    if (!node.ignoreMissing) environment.files.failToFind(names);
  };
}

export function compileImport(node: StatementOf<'Import' | 'FromImport'>, frame: Frame): Run {
  const name = compileExpression(node.template, frame);
  const load = (scope: Scope): TemplateModule =>
    moduleOf(scope.environment.load(name(scope), scope.activation.template), scope, node.withContext);
  if (node.typename === 'Import') {
    const alias = node.target.typename === 'Symbol' ? node.target.value : fail('syntax', "expected a name after 'as'");
    frame.assign(alias);
    return (scope) => scope.define(alias, load(scope), false);
  }
  for (const [, alias] of node.names) frame.assign(alias);
  return (scope) => {
    const module = load(scope);
    for (const [member, alias] of node.names) {
      const value = module.attribute(member);
      scope.define(
        alias,
        value === undefined ? missingMember(module, member, `the imported '${member}'`) : value,
        false,
      );
    }
  };
}

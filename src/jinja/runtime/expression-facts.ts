import type { Arguments, Expression } from '../syntax/tree.ts';

const contextFilters = ['map', 'select', 'reject', 'selectattr', 'rejectattr', 'random', 'render'];

function argumentsOf({ positional, named, spread, spreadNamed }: Arguments): (Expression | undefined)[] {
  return [...positional, ...named.map(([, value]) => value), spread, spreadNamed];
}

/** Whether Jinja2 computes the expression while compiling. In a few places that changes the result. */
export function isConstant(node: Expression | null | undefined): boolean {
  if (!node) return true;
  switch (node.typename) {
    case 'Symbol':
    case 'Call':
      return false;
    case 'Literal':
    case 'TemplateData':
      return true;
    case 'Array':
    case 'Tuple':
    case 'Concat':
      return node.children.every(isConstant);
    case 'Dict':
      return node.pairs.flat().every(isConstant);
    case 'Item':
      return isConstant(node.target) && isConstant(node.key);
    case 'Slice':
      return [node.target, ...node.bounds].every(isConstant);
    case 'Filter':
    case 'Test':
      return (
        !contextFilters.includes(node.applied.name) &&
        [node.target, ...argumentsOf(node.applied.args)].every(isConstant)
      );
    case 'Compare':
      return isConstant(node.first) && node.rest.every(([, operand]) => isConstant(operand));
    case 'InlineIf':
      return [node.cond, node.body, node.else_].every(isConstant);
    default:
      return 'target' in node ? isConstant(node.target) : isConstant(node.left) && isConstant(node.right);
  }
}

/** The expression as error messages name it, from the template's text alone: `app.ports[5]`, `users[name]`. */
export function describe(node: Expression): string {
  switch (node.typename) {
    case 'Symbol':
      return node.value;
    case 'Literal':
      return typeof node.value === 'string' ? JSON.stringify(node.value) : String(node.value);
    case 'Neg':
      return `-${describe(node.target)}`;
    case 'Attribute':
      return `${describe(node.target)}.${node.name}`;
    case 'Item':
      return `${describe(node.target)}[${describe(node.key)}]`;
    case 'Call':
      return `${describe(node.target)}(…)`;
    default:
      return '(…)';
  }
}

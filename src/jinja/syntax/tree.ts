// The syntax tree. Nodes that nunjucks builds keep its field names; the rest add what only Jinja2 has.

export interface Arguments {
  positional: Expression[];
  named: [string, Expression][];
  /** `*list` and `**dict`. */
  spread?: Expression;
  spreadNamed?: Expression;
}

/** A filter or a test with its arguments. */
export interface Application {
  name: string;
  args: Arguments;
  lineno: number;
}

export type BinaryOperator = '+' | '-' | '*' | '/' | '//' | '%';
export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'in' | 'not in';

export type Expression =
  | { typename: 'Literal' | 'TemplateData'; value: null | boolean | bigint | number | string }
  | { typename: 'Symbol'; value: string }
  | { typename: 'Group'; target: Expression }
  | { typename: 'Array' | 'Tuple' | 'Concat'; children: Expression[] }
  | { typename: 'Dict'; pairs: [Expression, Expression][] }
  | { typename: 'Attribute'; target: Expression; name: string }
  | { typename: 'Item'; target: Expression; key: Expression }
  | { typename: 'Slice'; target: Expression; bounds: Expression[] }
  | { typename: 'Call'; target: Expression; args: Arguments }
  | { typename: 'Filter' | 'Test'; target: Expression; applied: Application }
  | { typename: 'Not' | 'Neg' | 'Pos'; target: Expression }
  | { typename: 'And' | 'Or' | 'Pow'; left: Expression; right: Expression }
  | { typename: 'Binary'; operator: BinaryOperator; left: Expression; right: Expression }
  | { typename: 'Compare'; first: Expression; rest: [Comparison, Expression][] }
  | { typename: 'InlineIf'; cond: Expression; body: Expression; else_: Expression | null };

/** The left side of an assignment. */
export type Target =
  | { kind: 'name'; name: string }
  | { kind: 'attribute'; name: string; attribute: string }
  | { kind: 'tuple'; targets: Target[] };

export interface Parameter {
  name: string;
  fallback: Expression | undefined;
}

export interface Body {
  typename: 'NodeList' | 'Root';
  children: Statement[];
}

export type Statement = { lineno: number } & (
  | { typename: 'Output'; children: [Expression] }
  | { typename: 'Print'; values: Expression[] }
  | { typename: 'If'; cond: Expression; body: Body; else_: Body | Statement | null }
  | {
      typename: 'For';
      target: Target;
      source: Expression;
      condition: Expression | undefined;
      recursive: boolean;
      body: Body;
      otherwise: Body | undefined;
    }
  | { typename: 'LoopControl'; signal: 'break' | 'continue' }
  | { typename: 'Set'; target: Target; value: Expression }
  | { typename: 'SetBlock'; target: Target; filters: Application[]; body: Body }
  | { typename: 'FilterBlock'; filters: Application[]; body: Body }
  | { typename: 'With'; bindings: [Target, Expression][]; body: Body }
  | { typename: 'Autoescape'; enabled: Expression; body: Body }
  | { typename: 'Macro'; name: string; parameters: Parameter[]; body: Body }
  | { typename: 'CallBlock'; call: ExpressionOf<'Call'>; parameters: Parameter[]; body: Body }
  | { typename: 'Block'; name: string; scoped: boolean; required: boolean; body: Body }
  | { typename: 'Extends'; template: Expression }
  | { typename: 'Include'; template: Expression; ignoreMissing: boolean; withContext: boolean }
  | { typename: 'Import'; template: Expression; target: Expression; withContext: boolean | null }
  | { typename: 'FromImport'; template: Expression; names: [name: string, alias: string][]; withContext: boolean }
);

type WithName<Node, Name> = Node extends { typename: infer Names } ? (Name extends Names ? Node : never) : never;
export type ExpressionOf<Name extends Expression['typename']> = WithName<Expression, Name>;
export type StatementOf<Name extends Statement['typename']> = WithName<Statement, Name>;

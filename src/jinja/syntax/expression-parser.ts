import type { Token } from 'nunjucks/src/lexer.js';
import nunjucks from 'nunjucks/src/parser.js';
import { failAt } from '../fault.ts';
import type { Application, Arguments, BinaryOperator, Body, Comparison, Expression, Statement } from './tree.ts';

const constants = new Map(
  Object.entries({ true: true, True: true, false: false, False: false, none: null, None: null }),
);
const none: Expression = { typename: 'Literal', value: null };
const comparisons: Comparison[] = ['==', '!=', '<', '<=', '>', '>='];
const tupleEnds = ['variable-end', 'block-end', 'right-paren'];
const testArgumentStarts = ['symbol', 'string', 'int', 'float', 'left-bracket', 'left-curly'];
const tokenNames: Record<string, string> = {
  symbol: 'a name',
  string: 'a string',
  int: 'a number',
  float: 'a number',
  comma: "','",
  colon: "':'",
  'left-paren': "'('",
  'right-paren': "')'",
  'right-bracket': "']'",
  'variable-end': "'}}'",
  'block-end': "'%}'",
};

/**
 * nunjucks' expression grammar with Jinja2's precedence and the forms it lacks: tuples, slices, tests with arguments,
 * `*args` and trailing commas. `or`, `and`, `not`, `**` and signs are parsed by nunjucks as they are.
 */
export class ExpressionParser extends nunjucks.Parser<Expression, Statement, Body> {
  protected get current(): Token {
    return this.peekToken() ?? failAt(Infinity, 'unexpected end of the template');
  }

  protected override fail(message: string, line = this.current.lineno): never {
    failAt(line, message.replace(/^parse\w+: /, ''));
  }

  protected unexpected(wanted: string): never {
    const { type, value } = this.current;
    const found = type === 'symbol' ? undefined : tokenNames[type];
    this.fail(`expected ${wanted}, found ${found ?? `'${value}'`}`);
  }

  /** Looks before it takes, where nunjucks takes every token and puts most of them back. */
  protected override skipValue(type: string, value: string): boolean {
    return this.peekToken()?.value === value && this.skip(type);
  }

  protected override expect(type: string): Token {
    const token = this.current;
    return this.skip(type) ? token : this.unexpected(tokenNames[type] ?? type);
  }

  protected override advanceAfterVariableEnd(): void {
    this.expect('variable-end');
  }

  protected isSymbol(...names: string[]): boolean {
    return this.current.type === 'symbol' && names.includes(this.current.value);
  }

  protected skipOperator(operator: string): boolean {
    return this.skipValue('operator', operator);
  }

  /** What nunjucks calls for a whole `{{ }}` or condition, where commas make a tuple. */
  protected override parseExpression(): Expression {
    return this.parseTuple(() => this.parseInlineIf());
  }

  protected parseTuple(parseElement: () => Expression): Expression {
    const first = parseElement();
    if (this.current.type !== 'comma') return first;
    const children = [first];
    while (this.skip('comma') && !tupleEnds.includes(this.current.type)) {
      children.push(parseElement());
    }
    return { typename: 'Tuple', children };
  }

  protected override parseInlineIf(): Expression {
    let body = this.parseOr();
    while (this.skipSymbol('if')) {
      const cond = this.parseOr();
      body = { typename: 'InlineIf', cond, body, else_: this.skipSymbol('else') ? this.parseInlineIf() : null };
    }
    return body;
  }

  protected override parseIn(): Expression {
    const first = this.parseSum();
    const rest: [Comparison, Expression][] = [];
    for (let operator = this.takeComparison(); operator !== undefined; operator = this.takeComparison()) {
      rest.push([operator, this.parseSum()]);
    }
    return rest.length === 0 ? first : { typename: 'Compare', first, rest };
  }

  private takeComparison(): Comparison | undefined {
    if (this.skipSymbol('in')) return 'in';
    if (this.skipSymbol('not')) return this.skipSymbol('in') ? 'not in' : this.unexpected("'in'");
    return this.takeOperator(comparisons);
  }

  private takeOperator<T extends string>(operators: T[]): T | undefined {
    return this.current.type === 'operator' ? operators.find((operator) => this.skipOperator(operator)) : undefined;
  }

  private parseBinary(operators: BinaryOperator[], parseOperand: () => Expression): Expression {
    let left = parseOperand();
    for (let operator = this.takeOperator(operators); operator; operator = this.takeOperator(operators)) {
      left = { typename: 'Binary', operator, left, right: parseOperand() };
    }
    return left;
  }

  private parseSum(): Expression {
    return this.parseBinary(['+', '-'], () => {
      const first = this.parseProduct();
      const children = [first];
      while (this.skip('tilde')) children.push(this.parseProduct());
      return children.length === 1 ? first : { typename: 'Concat', children };
    });
  }

  private parseProduct(): Expression {
    return this.parseBinary(['*', '/', '//', '%'], () => this.parsePow());
  }

  protected override parsePrimary(withoutPostfix = false): Expression {
    const node = this.parseAtom();
    return withoutPostfix ? node : this.parsePostfix(node);
  }

  private parseAtom(): Expression {
    const { value } = this.current;
    if (this.skip('symbol')) {
      const constant = constants.get(value);
      return constant === undefined ? { typename: 'Symbol', value } : { typename: 'Literal', value: constant };
    }
    if (this.skip('string')) {
      let text = value;
      while (this.current.type === 'string') text += this.expect('string').value;
      return { typename: 'Literal', value: text };
    }
    if (this.skip('int')) return { typename: 'Literal', value: BigInt(value) };
    if (this.skip('float')) return { typename: 'Literal', value: Number(value) };
    if (this.skip('left-bracket')) {
      return { typename: 'Array', children: this.parseList('right-bracket', () => this.parseInlineIf()) };
    }
    if (this.skip('left-curly'))
      return { typename: 'Dict', pairs: this.parseList('right-curly', () => this.parsePair()) };
    if (!this.skip('left-paren')) this.unexpected('an expression');
    if (this.skip('right-paren')) return { typename: 'Tuple', children: [] };
    const target = this.parseExpression();
    this.expect('right-paren');
    return { typename: 'Group', target };
  }

  private parsePair(): [Expression, Expression] {
    const key = this.parseInlineIf();
    this.expect('colon');
    return [key, this.parseInlineIf()];
  }

  private parseList<T>(closing: string, parseElement: () => T): T[] {
    const elements: T[] = [];
    while (!this.skip(closing)) {
      elements.push(parseElement());
      if (this.current.type !== closing) this.expect('comma');
    }
    return elements;
  }

  protected override parsePostfix(node: Expression): Expression {
    for (let target = node; ;) {
      if (this.current.type === 'left-paren') target = { typename: 'Call', target, args: this.parseArguments() };
      else if (this.skip('left-bracket')) target = this.parseSubscript(target);
      else if (!this.skipOperator('.')) return target;
      else if (this.current.type === 'int') target = { typename: 'Item', target, key: this.parseAtom() };
      else target = { typename: 'Attribute', target, name: this.expect('symbol').value };
    }
  }

  private parseSubscript(target: Expression): Expression {
    if (this.skip('right-bracket')) return { typename: 'Item', target, key: { typename: 'Tuple', children: [] } };
    const parseBound = (): Expression =>
      ['colon', 'right-bracket'].includes(this.current.type) ? none : this.parseInlineIf();
    const key = parseBound();
    const parts = [key];
    const isSlice = this.current.type === 'colon';
    if (isSlice) while (parts.length < 3 && this.skip('colon')) parts.push(parseBound());
    else while (this.skip('comma')) parts.push(this.parseInlineIf());
    this.expect('right-bracket');
    if (isSlice) return { typename: 'Slice', target, bounds: parts };
    return { typename: 'Item', target, key: parts.length === 1 ? key : { typename: 'Tuple', children: parts } };
  }

  private parseArguments(): Arguments {
    const args: Arguments = { positional: [], named: [] };
    if (this.skip('left-paren')) this.parseList('right-paren', () => this.parseArgument(args));
    return args;
  }

  private parseArgument(args: Arguments): void {
    if (args.spreadNamed) this.fail('no argument can follow a ** argument');
    if (this.skipOperator('**')) {
      args.spreadNamed = this.parseInlineIf();
    } else if (!args.spread && this.skipOperator('*')) {
      args.spread = this.parseInlineIf();
    } else {
      const value = this.parseInlineIf();
      if (value.typename === 'Symbol' && this.skipOperator('=')) {
        if (args.named.some(([name]) => name === value.value)) this.fail(`argument '${value.value}' is given twice`);
        args.named.push([value.value, this.parseInlineIf()]);
      } else if (args.spread || args.named.length > 0) {
        this.fail('a positional argument cannot follow a named or * argument');
      } else {
        args.positional.push(value);
      }
    }
  }

  protected override parseFilter(node: Expression): Expression {
    for (let target = node; ;) {
      if (this.skip('pipe')) target = { typename: 'Filter', target, applied: this.parseApplication() };
      else if (this.skipSymbol('is')) target = this.parseTest(target);
      else if (this.current.type === 'left-paren') target = { typename: 'Call', target, args: this.parseArguments() };
      else return target;
    }
  }

  protected parseApplication(): Application {
    const { value: name, lineno } = this.parseFilterName();
    return { name, lineno, args: this.parseArguments() };
  }

  private parseTest(target: Expression): Expression {
    const negated = this.skipSymbol('not');
    const { value: name, lineno } = this.parseFilterName();
    const bare = testArgumentStarts.includes(this.current.type) && !this.isSymbol('else', 'or', 'and');
    if (this.isSymbol('is')) this.fail("tests cannot be chained with 'is'");
    const args = bare ? { positional: [this.parsePrimary()], named: [] } : this.parseArguments();
    const test: Expression = { typename: 'Test', target, applied: { name, lineno, args } };
    return negated ? { typename: 'Not', target: test } : test;
  }
}

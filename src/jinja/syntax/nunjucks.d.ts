// The parts of nunjucks' lexer and parser that Clew builds on. They are not in its published types.

declare module 'nunjucks/src/lexer.js' {
  export interface Token {
    type: string;
    value: string;
    /** Counted from 0. */
    lineno: number;
  }

  export interface Tokenizer {
    index: number;
    lineno: number;
    in_code: boolean;
    readonly tags: Readonly<Record<string, string>>;
    nextToken(): Token | null;
  }

  const lexer: { lex(source: string): Tokenizer };
  export default lexer;
}

declare module 'nunjucks/src/parser.js' {
  import type { Token, Tokenizer } from 'nunjucks/src/lexer.js';

  class Parser<Expression, Statement, Body> {
    constructor(tokens: Pick<Tokenizer, 'tags' | 'nextToken'>);
    protected breakOnBlocks: string[] | null;
    protected nextToken(): Token | null;
    protected peekToken(): Token | null;
    protected pushToken(token: Token): void;
    protected skip(type: string): boolean;
    protected skipValue(type: string, value: string): boolean;
    protected skipSymbol(name: string): boolean;
    protected expect(type: string): Token;
    protected fail(message: string, line?: number): never;
    protected advanceAfterBlockEnd(tag?: string): void;
    protected advanceAfterVariableEnd(): void;
    protected parseExpression(): Expression;
    protected parseInlineIf(): Expression;
    protected parseOr(): Expression;
    protected parseIn(): Expression;
    protected parsePow(): Expression;
    protected parsePrimary(withoutPostfix?: boolean): Expression;
    protected parsePostfix(node: Expression): Expression;
    protected parseFilter(node: Expression): Expression;
    protected parseFilterName(): { value: string; lineno: number };
    protected parseWithContext(): boolean | null;
    protected parseStatement(): Statement | null;
    protected parseIf(): Statement;
    protected parseUntilBlocks(...tags: string[]): Body;
    parseAsRoot(): Body;
  }

  const parser: { Parser: typeof Parser };
  export default parser;
}

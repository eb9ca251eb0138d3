import { suggest } from "../../core/checks.js";
import type { LatentiaError } from "../../core/errors.js";
import { limits } from "../../core/limits.js";
import {
  type Expression,
  type Name,
  type Range,
  ruleKeywords,
  type Source,
  type Statement,
  type Target,
} from "./syntax.js";

interface Token extends Name {
  kind: "number" | "name" | "symbol" | "end";
}

/** A number, a name, a symbol, or something else. The dot of `1..3` is not a decimal point. */
const tokenPattern =
  /((?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][+-]?\d+)?)|([\p{L}_][\p{L}\p{N}_]*)|(\.\.|[<>=!]=|[-+*/^~=<>()[\],])|(\S)/gu;
const keywords = ["parameter", "input", "let", ...ruleKeywords, "substeps", "edges"];
/** From the loosest binding to the tightest. */
const precedence = [
  ["<", "<=", ">", ">=", "==", "!="],
  ["+", "-"],
  ["*", "/"],
];

/** A line break ends a statement, unless a bracket is open. */
function tokenise(source: Source): Token[] {
  const tokens: Token[] = [];
  const open: Token[] = [];
  for (const [index, whole] of source.lines.entries()) {
    const [line, code] = [index + 1, whole.split("#", 1)[0].trimEnd()];
    for (const { 0: text, 1: number, 2: name, 4: other, index: at } of code.matchAll(tokenPattern)) {
      const token: Token = { kind: number ? "number" : name ? "name" : "symbol", text, line, column: at + 1 };
      if (other) throw source.error(token, `unexpected character ${JSON.stringify(other)}`);
      // A new statement inside a bracket shows where the bracket should have closed.
      if (
        open.length > 0 &&
        tokens.at(-1)?.line !== line &&
        /^\s*\w+\s+[\p{L}_]/u.test(code) &&
        keywords.includes(text)
      )
        break;
      if (text === "(" || text === "[") open.push(token);
      if (text === ")" || text === "]") open.pop();
      tokens.push(token);
    }
    if (open.length > 0 && code.trim() && tokens.at(-1)?.line !== line) break;
    if (open.length === 0) tokens.push({ kind: "end", text: "", line, column: code.length + 1 });
  }
  if (open.length > 0)
    throw source.error(open[open.length - 1], `this "${open[open.length - 1].text}" is never closed`);
  return tokens;
}

class Parser {
  private at: number = 0;
  private depth: number = 0;

  constructor(
    private readonly source: Source,
    private readonly tokens: Token[],
  ) {}

  statements(): Statement[] {
    const all: Statement[] = [];
    for (; this.at < this.tokens.length; this.at++) {
      if (this.peek().kind !== "end") all.push(this.statement());
      if (this.peek().kind !== "end") throw this.unexpected("an operator or the end of the line");
    }
    return all;
  }

  private peek(ahead: number = 0): Token {
    return this.tokens[Math.min(this.at + ahead, this.tokens.length - 1)];
  }

  private accept(text: string): boolean {
    if (this.peek().text !== text) return false;
    this.at++;
    return true;
  }

  private unexpected(wanted: string): LatentiaError {
    const token = this.peek();
    return this.source.error(
      token,
      `expected ${wanted}, got ${token.kind === "end" ? "the end of the line" : JSON.stringify(token.text.slice(0, 40))}`,
    );
  }

  private require(text: string): void {
    if (!this.accept(text)) throw this.unexpected(`"${text}"`);
  }

  private name(): Name {
    if (this.peek().kind !== "name") throw this.unexpected("a name");
    return this.tokens[this.at++];
  }

  private list<T>(item: () => T, closer?: string): T[] {
    const items = [item()];
    while (this.accept(",")) items.push(item());
    if (closer && !this.accept(closer)) throw this.unexpected(`"," or "${closer}"`);
    return items;
  }

  private statement(): Statement {
    const { text, line, column } = this.name();
    const place = { line, column };
    if (text === "substeps") return { ...place, keyword: text, value: this.expression() };
    if (text === "edges") return { ...place, keyword: text, name: this.name(), rule: this.name() };
    if (text === "input") return { ...place, keyword: text, targets: this.list(() => this.target()) };
    if (text === "parameter") {
      const targets = [this.target()];
      const value = this.accept("=") ? this.expression() : null;
      return { ...place, keyword: text, targets, value, bounds: this.accept("in") ? this.bounds() : null };
    }
    if (text === "let") {
      const targets = [this.target()];
      this.require("=");
      return { ...place, keyword: text, targets, value: this.expression() };
    }
    const keyword = ruleKeywords.find((known) => known === text);
    if (!keyword)
      throw this.source.error(
        place,
        `unknown statement ${JSON.stringify(text.slice(0, 40))}; ${suggest(text, keywords)}`,
      );
    const angle = keyword === "observe" && this.peek(1).kind === "name" && this.accept("angle");
    const targets = this.accept("[") ? this.list(() => this.target(), "]") : [this.target()];
    const random = this.accept("~");
    if (!random && !this.accept("=")) throw this.unexpected('"~" or "="');
    return { ...place, keyword, targets, angle, random, value: this.expression() };
  }

  private bounds(): [Expression, Expression] {
    this.require("(");
    const low = this.expression();
    this.require(",");
    const high = this.expression();
    this.require(")");
    return [low, high];
  }

  private target(): Target {
    return { name: this.name(), indices: this.accept("[") ? this.list(() => this.rangeOrIndex(), "]") : [] };
  }

  private rangeOrIndex(): Range | Expression {
    const name = this.peek(1).text === "in" ? this.name() : null;
    if (name) this.require("in");
    const from = this.expression();
    if (!name && this.peek().text !== "..") return from;
    this.require("..");
    return { type: "range", name, from, to: this.expression() };
  }

  private expression(level: number = 0): Expression {
    if (level === precedence.length) return this.signed();
    const first = this.expression(level + 1);
    const rest: { operator: string; operand: Expression }[] = [];
    while (precedence[level].includes(this.peek().text)) {
      if (level === 0 && rest.length > 0)
        throw this.source.error(this.peek(), "comparisons do not chain; write (a < b) * (b < c)");
      rest.push({ operator: this.tokens[this.at++].text, operand: this.expression(level + 1) });
    }
    return rest.length === 0 ? first : { type: "chain", first, rest, line: first.line, column: first.column };
  }

  /** Every nested expression passes through here. -x^2 is -(x^2), and a^b^c is a^(b^c). */
  private signed(): Expression {
    const { line, column } = this.peek();
    if (++this.depth > limits.formulaNesting) {
      throw this.source.error(
        { line, column },
        `expected at most ${limits.formulaNesting} levels of nesting`,
        "LIMIT_EXCEEDED",
      );
    }
    let result: Expression;
    if (this.accept("-")) result = { type: "negate", operand: this.signed(), line, column };
    else if (this.accept("+")) result = this.signed();
    else {
      result = this.primary();
      const indices: Expression[] = [];
      while (this.accept("["))
        for (const index of this.list(() => this.expression(), "]")) indices.push(index);
      if (indices.length > 0) result = { type: "index", base: result, indices, line, column };
      if (this.accept("^"))
        result = {
          type: "chain",
          first: result,
          rest: [{ operator: "^", operand: this.signed() }],
          line,
          column,
        };
    }
    this.depth--;
    return result;
  }

  private primary(): Expression {
    const { kind, text, line, column } = this.peek();
    if (this.accept("(")) {
      const inner = this.expression();
      this.require(")");
      return inner;
    }
    if (this.accept("["))
      return { type: "list", items: this.list(() => this.expression(), "]"), line, column };
    if (kind !== "number" && kind !== "name") throw this.unexpected("a number, a name or a bracket");
    this.at++;
    if (kind === "number") return { type: "number", value: Number(text), line, column };
    if (!this.accept("(")) return { type: "name", text, line, column };
    if (text === "sum" && this.peek(1).text === "in") {
      const range = this.rangeOrIndex() as Range;
      this.require(",");
      const term = this.expression();
      this.require(")");
      return { type: "sum", range, term, line, column };
    }
    return {
      type: "call",
      text,
      args: this.accept(")") ? [] : this.list(() => this.expression(), ")"),
      line,
      column,
    };
  }
}

export function parse(source: Source): Statement[] {
  return new Parser(source, tokenise(source)).statements();
}

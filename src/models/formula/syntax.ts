import { type ErrorCode, LatentiaError } from "../../core/errors.js";

/** A place in the source, counted from 1. */
export interface Place {
  line: number;
  column: number;
}

export interface Name extends Place {
  text: string;
}

/** `i in 1..64`, or with no name a slice `1..3`. */
export interface Range {
  type: "range";
  name: Name | null;
  from: Expression;
  to: Expression;
}

export type Expression = Place &
  (
    | { type: "number"; value: number }
    | { type: "name"; text: string }
    | { type: "negate"; operand: Expression }
    /** A run of operators of one precedence is one node, so that a long sum does not nest. */
    | { type: "chain"; first: Expression; rest: { operator: string; operand: Expression }[] }
    | { type: "call"; text: string; args: Expression[] }
    | { type: "sum"; range: Range; term: Expression }
    | { type: "index"; base: Expression; indices: Expression[] }
    | { type: "list"; items: Expression[] }
  );

export interface Target {
  name: Name;
  indices: (Range | Expression)[];
}

export const ruleKeywords = ["initial", "state", "observe", "propose", "prior"] as const;

export type Statement = Place &
  (
    | {
        keyword: "parameter";
        targets: Target[];
        value: Expression | null;
        bounds: [Expression, Expression] | null;
      }
    | { keyword: "input"; targets: Target[] }
    | { keyword: "let"; targets: Target[]; value: Expression }
    | {
        keyword: (typeof ruleKeywords)[number];
        targets: Target[];
        angle: boolean;
        random: boolean;
        value: Expression;
      }
    | { keyword: "substeps"; value: Expression }
    | { keyword: "edges"; name: Name; rule: Name }
  );

/** The text of a formula, which words its errors. */
export class Source {
  readonly lines: string[];

  constructor(text: string) {
    this.lines = text.replace(/^\uFEFF/, "").split(/\r\n|\r|\n/);
  }

  /** An error that quotes the line, with a caret under the place. */
  error({ line, column }: Place, message: string, code: ErrorCode = "INVALID_FORMULA"): LatentiaError {
    const start = Math.max(0, column - 61);
    const quoted = (this.lines[line - 1] ?? "").slice(start, start + 110).replace(/\p{C}/gu, " ");
    return new LatentiaError(
      code,
      `line ${line}, column ${column}: ${message}\n  ${quoted}\n  ${" ".repeat(column - 1 - start)}^`,
    );
  }
}

import { describe, messageOf } from "../core/errors.js";
import { itemsOf } from "./json-shapes.js";
import { isObject, Records } from "./records.js";
import { StoredRows } from "./stored.js";
import type { Source } from "./table.js";
import { fileError, type Notify } from "./text.js";

export function readJson(text: string, notify: Notify): Source {
  const items = new Items("item", notify);
  for (const [i, item] of itemsOf(parse(text, 1), notify).entries()) items.add(item, i + 1);
  return items.finish();
}

export async function readJsonLines(pieces: AsyncIterable<string>, notify: Notify): Promise<Source> {
  const items = new Items("line", notify);
  let line = 1;
  for await (const piece of pieces) {
    for (const text of (piece.endsWith("\n") ? piece.slice(0, -1) : piece).split("\n")) {
      if (!holdsNothing(text)) items.add(parse(text, line), line);
      line++;
    }
  }
  return items.finish();
}

function holdsNothing(line: string): boolean {
  return line[0] !== "{" && /^\s*(\/\/|#|```|$)/.test(line);
}

/** The first line is whole by itself, and another follows it. */
export function isJsonLines(head: string): boolean {
  const lines = head.split("\n", 100).filter((line) => !holdsNothing(line));
  try {
    return lines.length > 1 && parse(lines[0], 1) !== undefined;
  } catch {
    return false;
  }
}

/** Also takes Python's NaN and Infinity, comments, a Markdown fence, and a comma after the last entry. */
function parse(text: string, firstLine: number): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const strict = text
      .replace(/^```\w*$/gm, "")
      .replace(
        /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|\bNaN\b|-?\bInfinity\b/g,
        (token) => {
          if (token[0] === "/") return token.replace(/[^\n]/g, " ");
          return token[0] === '"' ? token : `"${token}"`;
        },
      )
      .replace(/("[^"\\\n]*(?:\\.[^"\\\n]*)*")|,(?=\s*(?:[\]}]|$))/g, (_, quoted) => quoted ?? " ");
    try {
      return JSON.parse(strict);
    } catch (error) {
      throw syntaxError(strict, firstLine, messageOf(error));
    }
  }
}

function syntaxError(text: string, firstLine: number, message: string): Error {
  // V8 gives either a position or the text around the fault.
  const position = /at position (\d+)/.exec(message)?.[1];
  const around = /^Unexpected token '.', \.\.\."(.*)"(?:\.\.\.)? is not/s.exec(message)?.[1];
  let at = /end of JSON/.test(message) ? text.trimEnd().length : 0;
  if (position) at = Number(position);
  else if (around) at = text.indexOf(around) + 10;
  const line = firstLine + text.slice(0, at).split("\n").length - 1;
  const cause = message.replace(/ in JSON at .*| at position .*|, (\.\.\.)?".*/s, "");
  return fileError(`line ${line}: expected valid JSON (${cause})`);
}

/** The entries of a list: all records, all rows, or all single values. */
class Items {
  private readonly word: string;
  private readonly notify: Notify;
  private table: Records | StoredRows | undefined;

  constructor(word: string, notify: Notify) {
    this.word = word;
    this.notify = notify;
  }

  add(item: unknown, line: number): void {
    this.table ??= Array.isArray(item) ? new StoredRows(this.word, this.notify) : new Records(this.word);
    const { table } = this;
    if (table instanceof Records && !Array.isArray(item))
      table.add(isObject(item) ? item : { value: item }, line);
    else if (table instanceof StoredRows && Array.isArray(item)) table.add(item, line);
    else throw fileError(`${this.word} ${line}: expected an entry like the first, got ${describe(item)}`);
  }

  finish(): Source {
    if (!this.table) throw fileError("expected rows of numbers, got an empty list");
    return this.table.finish();
  }
}

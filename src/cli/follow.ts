// `filter --follow`: a line out for each line in, as it comes.
import { expected, LatentiaError } from "../core/errors.js";
import type { Model } from "../core/model.js";
import { type Tracker, type TrackerUpdate, track } from "../index.js";
import { type Cell, csvCell } from "../io/csv.js";
import { verbOptions } from "./analysis.js";
import type { Flags } from "./flags.js";
import { LineReader, type LiveRow, linesOf, longestLine } from "./live-lines.js";
import { isComplete, readSavedModel } from "./saved-model.js";
import { print, say } from "./streams.js";

/** Each needs the whole file, a fit, or an end. */
const batchFlags = [
  "bin",
  "likelihood",
  "link",
  "changes",
  "period",
  "fixed",
  "threads",
  "output",
  "save",
  "report",
  "checkpoint",
  "train",
  "by",
  "wide",
  "sheet",
  "timeZone",
  "encoding",
] as const;

async function modelFor(flags: Flags): Promise<Model> {
  if (flags.file !== "-")
    throw expected("the file, with --follow", "- for standard input, as from `tail -f FILE |`", flags.file);
  const extra = batchFlags.find((name) => flags[name] !== undefined);
  if (extra) {
    const flag = extra.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw new LatentiaError("INVALID_ARGUMENT", `--${flag} does not go with --follow`);
  }
  const wanted = "a .json or .model file with every parameter set, as `latentia fit --save` writes";
  if (!/\.(json|model)$/i.test(flags.model ?? ""))
    throw expected("--model, with --follow", wanted, flags.model);
  const { model } = await readSavedModel(flags.model as string);
  if (!isComplete(model)) throw expected("--model, with --follow", wanted, flags.model);
  return model;
}

const csvLine = (cells: Cell[]): string => `${cells.map(csvCell).join(",")}\n`;

const withSd = (names: readonly string[]): string[] => names.flatMap((name) => [name, `${name}_sd`]);

const momentCells = (mean: number[], variance: number[]): number[] =>
  mean.flatMap((value, i) => [variance[i] === Infinity ? NaN : value, Math.sqrt(variance[i])]);

class Answers {
  private reader: LineReader | undefined;
  private line: number = 0;
  taken: number = 0;
  refused: number = 0;

  constructor(
    private readonly tracker: Tracker,
    private readonly flags: Flags,
  ) {}

  /** The text to write for the next line. A first line that does not fit the model ends the run. */
  to(given: string | null): string {
    this.line++;
    if (given === null) return this.refuse(`expected at most ${longestLine} characters`);
    const text = given.replace(/^\ufeff|\r$/g, "");
    if (text.trim() === "" && !this.reader?.takesBlanks) return "";
    if (this.reader) return this.answer(this.reader, text);
    this.reader = new LineReader(text, this.tracker.model, this.flags);
    return this.header(this.reader) + (this.reader.hasHeader ? "" : this.answer(this.reader, text));
  }

  private refuse(message: string): string {
    this.refused++;
    say(`line ${this.line} was left out: ${message}`);
    return "";
  }

  private answer(reader: LineReader, text: string): string {
    try {
      const row = reader.read(text);
      const update = this.tracker.update(row.y, { time: row.time, inputs: row.inputs });
      this.taken++;
      return this.written(row, update);
    } catch (error) {
      if (!(error instanceof LatentiaError)) throw error;
      return this.refuse(`${error.message} [${error.code}]`);
    }
  }

  private header({ outputNames }: LineReader): string {
    const { json, residuals, set } = this.flags;
    if (json) return "";
    const predicted = outputNames.map((name) => (outputNames.length > 1 ? `${name}_predicted` : "predicted"));
    return csvLine([
      "time",
      ...outputNames,
      ...withSd(this.tracker.model.stateNames),
      ...(residuals ? withSd(predicted) : []),
      "score",
      "p_value",
      ...(set?.gate ? ["gated"] : []),
    ]);
  }

  private written({ y, label, time: given }: LiveRow, update: TrackerUpdate): string {
    const { json, residuals, set } = this.flags;
    const time = typeof given === "number" ? given : (label ?? this.tracker.length);
    if (json) return `${JSON.stringify({ time, y, ...update })}\n`;
    return csvLine([
      time,
      ...y,
      ...momentCells(update.mean, update.variance),
      ...(residuals ? momentCells(update.predicted, update.predictedVariance) : []),
      update.score,
      update.pValue,
      ...(set?.gate ? [Number(update.gated)] : []),
    ]);
  }
}

export async function followPipe(flags: Flags): Promise<void> {
  const answers = new Answers(track(await modelFor(flags), verbOptions(flags)), flags);
  for await (const lines of linesOf(process.stdin.setEncoding("utf8"))) {
    for (const line of lines) {
      const text = answers.to(line);
      if (text !== "") await print([text]);
      // Complaints too must not pile up behind a slow reader.
      else if (process.stderr.writableNeedDrain) await new Promise((done) => process.stderr.write("", done));
    }
  }
  if (answers.taken === 0 && answers.refused > 0)
    throw new LatentiaError("INVALID_DATA", "no line could be used");
}

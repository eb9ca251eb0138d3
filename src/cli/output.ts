import type { Model } from "../core/model.js";
import { csvChunks, type Sheet } from "../io/csv.js";
import { checkWritable, isSameFile, writeWhole } from "../io/files.js";
import { fileError, printable, printableLines } from "../io/text.js";
import { type Chart, drawChart } from "./chart.js";
import type { Flags } from "./flags.js";
import { isModelFile } from "./named-models.js";
import { print, say } from "./streams.js";
import { drawTable } from "./terminal-table.js";

/** A command's result, in each form that may be asked for. */
export interface Outcome {
  sheet: Sheet;
  /** Whether the sheet has a column of series names already. */
  namesItsSeries?: boolean;
  json(): object;
  chart?(): Chart;
  /** Lines under the table on a terminal. */
  remarks?: string[];
  /** Each row is a figure of its own: a terminal shows all rows, and rounds each by itself. */
  summary?: boolean;
  warnings: string[];
}

interface UsedModel {
  model: Model;
  title: string;
  fitted?: { warnings: string[]; converged: boolean };
}

const outputFile = ({ output }: Flags): string | undefined =>
  output === "-" || output === "/dev/stdout" ? undefined : output;

export function checkTargets(flags: Flags): void {
  const { file, model, save, report, checkpoint } = flags;
  const inputs = [file, flags.sites, model && isModelFile(model) ? model : undefined].filter(
    (path) => path !== undefined,
  );
  const targets = Object.entries({ output: outputFile(flags), save, report, checkpoint }).flatMap(
    ([flag, path]) => (path === undefined ? [] : [{ flag, path }]),
  );
  for (const [i, { flag, path }] of targets.entries()) {
    if (path === "-") throw fileError(`--${flag}: expected a file name, got -`);
    checkWritable(path, inputs);
    const twin = targets.slice(0, i).find((other) => isSameFile(other.path, path));
    if (twin) throw fileError(`--${twin.flag} and --${flag} both name ${twin.path}`);
  }
}

/** JSON itself leaves some control characters unescaped. */
export function jsonText(value: object, indent?: number): string {
  const plain = (_: string, item: unknown): unknown =>
    item instanceof Float64Array ? Array.from(item) : item;
  return `${printableLines(JSON.stringify(value, plain, indent))}\n`;
}

export function warningsOf(outcome: Outcome, { fitted }: UsedModel): string[] {
  const warnings = [...new Set([...(fitted?.warnings ?? []), ...outcome.warnings])];
  if (fitted?.converged === false && fitted.warnings.length === 0) warnings.push("the fit did not converge");
  return warnings;
}

export async function deliver(outcome: Outcome, used: UsedModel, flags: Flags): Promise<void> {
  const { model, title } = used;
  const warnings = warningsOf(outcome, used);
  say(`model: ${title}`);
  for (const warning of warnings) say(`warning: ${warning}`);
  if (flags.save) writeWhole(flags.save, [jsonText(model, 2)]);
  await writeOutcome({ ...outcome, json: () => ({ ...outcome.json(), model, warnings }) }, flags);
}

export async function writeOutcome(outcome: Outcome, flags: Flags): Promise<void> {
  const output = outputFile(flags);
  const json = flags.json || /\.json$/i.test(output ?? "");
  const chunks = json ? [jsonText(outcome.json())] : csvChunks(outcome.sheet);
  if (output) writeWhole(output, chunks);
  else await print(json || flags.output || !process.stdout.isTTY ? chunks : [screen(outcome)]);
}

function screen({ sheet, chart, remarks = [], summary }: Outcome): string {
  const columns = process.stdout.columns || 80;
  const colour = process.stdout.hasColors?.() ?? false;
  const blocks = [
    chart ? drawChart(chart(), columns, colour) : [],
    drawTable(sheet, columns, summary),
    remarks.map(printable),
  ];
  return blocks.map((lines) => (lines.length > 0 ? `\n${lines.join("\n")}\n` : "")).join("");
}

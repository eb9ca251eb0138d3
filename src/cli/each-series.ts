// Runs a command on a file's one series, or on each of many.
import { availableParallelism } from "node:os";
import { LatentiaError } from "../core/errors.js";
import type { Sheet } from "../io/csv.js";
import { type Inputs, openSource, type ReadyModel, readInputs, usageError } from "./analysis.js";
import type { Flags } from "./flags.js";
import { deliver, type Outcome, warningsOf, writeOutcome } from "./output.js";
import { ProgressBar } from "./progress-bar.js";
import type { AnalysedSubject, Subject } from "./report.js";
import { note, say } from "./streams.js";

/** What a command makes of one series. `findings` are for the report. */
export interface Analysed {
  outcome: Outcome;
  ready: ReadyModel;
  findings: Pick<
    AnalysedSubject,
    "series" | "forecast" | "forecastOptions" | "smoothed" | "imputed" | "anomalies" | "backtest"
  >;
}

export type Analysis = (inputs: Inputs, flags: Flags) => Promise<Analysed>;

type Entry = { name: string; notes: string[] } & (
  | { done: Analysed; inputs: Inputs }
  | { error: LatentiaError }
);

/** Threads take longer to start than fewer series take to fit. */
const fewestForThreads = 8;
/** Series that are with the queue at one time. */
const mostQueued = 512;
const mostModelsNamed = 20;

function subjectOf(name: string, { dataset }: Inputs, { ready, findings }: Analysed): Subject {
  return { name, dataset, ...ready, ...findings };
}

async function report({ report: path }: Flags, subjects: () => Subject[]): Promise<void> {
  if (path !== undefined) (await import("./report.js")).writeReport(path, subjects());
}

/** The sheets one after another, under all their columns. `key` heads a new first column, unless they have it. */
function stacked(parts: { name: string; sheet: Sheet }[], key: string | null): Sheet {
  const isAlike = parts.every(({ sheet }) => sheet.header.join("\n") === parts[0].sheet.header.join("\n"));
  const header = isAlike ? parts[0].sheet.header : [...new Set(parts.flatMap(({ sheet }) => sheet.header))];
  const owners = new Int32Array(parts.reduce((sum, { sheet }) => sum + sheet.length, 0));
  let end = 0;
  const starts = parts.map(({ sheet }, i) => {
    end += sheet.length;
    owners.fill(i, end - sheet.length, end);
    return end - sheet.length;
  });
  return {
    header: key === null ? header : [key, ...header],
    length: owners.length,
    row(index) {
      const { name, sheet } = parts[owners[index]];
      const own = sheet.row(index - starts[owners[index]]);
      const cells = isAlike ? own : header.map((column) => own[sheet.header.indexOf(column)] ?? NaN);
      return key === null ? cells : [name, ...cells];
    },
  };
}

async function analyseAll(analyse: Analysis, given: Flags): Promise<Entry[]> {
  const { options, ...source } = await openSource(given);
  const groups = await (await import("../io/groups.js")).readGroups(given.file ?? "-", options, note);
  const threads = given.threads ?? (groups.length < fewestForThreads ? undefined : availableParallelism());
  const flags: Flags = { ...given, threads, isOneOfMany: true };
  const bar = process.stderr.isTTY ? new ProgressBar(`${groups.length} series`) : null;
  const entries: Entry[] = [];
  let [next, finished] = [0, 0];
  const work = async (): Promise<void> => {
    for (let at = next++; at < groups.length; at = next++) {
      const entry = { name: groups[at].name, notes: [] as string[] };
      try {
        const notify = (message: string): void => void entry.notes.push(message);
        const inputs = { ...source, dataset: groups[at].open(notify), notify };
        entries[at] = { ...entry, inputs, done: await analyse(inputs, flags) };
      } catch (error) {
        if (!(error instanceof LatentiaError) || error.code === "QUEUE_UNAVAILABLE") {
          next = groups.length;
          throw error;
        }
        entries[at] = { ...entry, error };
      }
      bar?.show(++finished / groups.length);
    }
  };
  try {
    // Two for each thread, so that none waits while this one prepares the next.
    const local = threads ? 2 * threads : 1;
    await Promise.all(Array.from({ length: given.queue === undefined ? local : mostQueued }, work));
  } finally {
    bar?.clear();
  }
  return entries;
}

async function onMany(analyse: Analysis, flags: Flags): Promise<void> {
  if (flags.save) throw usageError("--save holds one model; with many series, --json gives each one's");
  if (flags.checkpoint) throw usageError("--checkpoint holds one fit, so it does not go with --by or --wide");
  const entries = await analyseAll(analyse, flags);
  const [good, bad] = [
    entries.filter((entry) => "done" in entry),
    entries.filter((entry) => "error" in entry),
  ];
  if (entries.length === 0) throw usageError("the file has no series");
  // One cause for all, such as a misspelt flag, is said once.
  if (good.length === 0 && bad.every(({ error }) => error.message === bad[0].error.message))
    throw bad[0].error;
  for (const entry of entries) {
    const series = `series ${JSON.stringify(entry.name)}`;
    for (const message of entry.notes) note(`${series}: ${message}`);
    if ("error" in entry) say(`error: ${series}: ${entry.error.message} [${entry.error.code}]`);
    else {
      if (entries.length <= mostModelsNamed) say(`model: ${series}: ${entry.done.ready.title}`);
      for (const warning of warningsOf(entry.done.outcome, entry.done.ready))
        say(`warning: ${series}: ${warning}`);
    }
  }
  if (good.length === 0) throw new LatentiaError(bad[0].error.code, `all ${bad.length} series failed`);
  await report(flags, () =>
    entries.map((entry) =>
      "error" in entry
        ? { name: entry.name, error: entry.error.message }
        : subjectOf(entry.name, entry.inputs, entry.done),
    ),
  );
  const parts = good.map(({ name, done: { outcome } }) => ({
    name,
    sheet: outcome.sheet,
  }));

  const json = (): object => ({
    series: good.map(({ name, done: { outcome, ready } }) => ({
      name,
      ...outcome.json(),
      model: ready.model,
      warnings: warningsOf(outcome, ready),
    })),
    failures: bad.map(({ name, error: { code, message } }) => ({ name, code, message })),
  });
  const sheet = stacked(parts, good[0].done.outcome.namesItsSeries ? null : "series");
  await writeOutcome({ sheet, json, warnings: [] }, flags);
  // The others are written, but a script must not take a part for the whole.
  if (bad.length > 0)
    throw new LatentiaError(
      bad[0].error.code,
      `${bad.length} of ${entries.length} series failed, and are left out`,
    );
}

export async function onEachSeries(analyse: Analysis, flags: Flags): Promise<void> {
  if (flags.by !== undefined || flags.wide) return onMany(analyse, flags);
  const inputs = await readInputs(flags);
  const done = await analyse(inputs, flags);
  await report(flags, () => [
    subjectOf(inputs.dataset.outputs.map(({ name }) => name).join(", "), inputs, done),
  ]);
  await deliver(done.outcome, done.ready, flags);
}

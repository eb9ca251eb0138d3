// `npm run accuracy -- [WORD] --data DIR [--hold-back] [--threads N]`: `auto` on the competitions' series.
import { availableParallelism, loadavg } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { importLatentia } from "../harness/latentia.mjs";
import { average, competitions, readCompetition, scoresOf } from "./competitions.mjs";

const { values, positionals } = parseArgs({
  options: { data: { type: "string" }, "hold-back": { type: "boolean" }, threads: { type: "string" } },
  allowPositionals: true,
});
const [word = ""] = positionals;
const chosen = competitions.filter(({ name }) => name.toLowerCase().includes(word.toLowerCase()));
if (!values.data || chosen.length === 0) {
  console.error("usage: npm run accuracy -- [m3|m4] --data DIR [--hold-back] [--threads N]");
  console.error(`DIR holds ${competitions.map(({ file }) => file).join(" and ")}; see docs/guides/auto.md`);
  process.exit(2);
}
const holdBack = values["hold-back"];
const threads = Number(values.threads ?? Math.max(1, availableParallelism() - Math.round(loadavg()[0])));
const latentia = await importLatentia();
const pool = threads > 1 ? (await importLatentia("latentia/parallel")).createPool({ threads }) : null;
const verbs = pool ?? latentia;

async function scoreAll(all, { options, period }) {
  const rows = [];
  const queue = all.entries();
  const work = async () => {
    for (const [i, series] of queue) {
      const { model } = await verbs.fit(latentia.auto(options), series.train);
      const bands = await verbs.forecast(model, series.train, { horizon: series.test.length });
      rows[i] = {
        ...scoresOf(series, bands, period),
        periods: model.toJSON().periods.join(" and ") || "none",
      };
    }
  };
  await Promise.all(Array.from({ length: threads }, work));
  return rows;
}

let missed = 0;
for (const competition of chosen) {
  const { name, file, lines, bestEntry } = competition;
  const all = readCompetition(resolve(process.env.INIT_CWD ?? ".", values.data, file), holdBack);
  const started = performance.now();
  const rows = await scoreAll(all, competition);
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  console.log(`\n## ${name}${holdBack ? ", the end of the training parts" : ""}\n`);
  console.log(`| score | ours | best entry (${bestEntry.name}) | pass line | |\n|---|---|---|---|---|`);
  for (const score of ["sMAPE", "MASE", "MSIS", "coverage"]) {
    const ours = average(rows.map((row) => row[score]));
    const [least, most] = score === "coverage" ? [92, 97] : [0, lines[score]];
    const isJudged = most !== undefined && !holdBack;
    const met = ours >= least && ours <= most;
    if (isJudged && !met) missed++;
    const line = isJudged
      ? [least ? `${least} to ${most}` : `at most ${most}`, met ? "met" : "**MISSED**"]
      : ["", ""];
    console.log(
      `| ${[score, ours.toFixed(3), (!holdBack && bestEntry[score]) || "", ...line].join(" | ")} |`,
    );
  }
  const counts = new Map();
  for (const { periods } of rows) counts.set(periods, (counts.get(periods) ?? 0) + 1);
  console.log(`\nPeriods: ${[...counts].map(([periods, count]) => `${periods} in ${count}`).join("; ")}.`);
  console.log(`${rows.length} series in ${seconds} s on ${threads} thread${threads > 1 ? "s" : ""}.`);
}
await pool?.close();
process.exitCode = missed > 0 ? 1 : 0;

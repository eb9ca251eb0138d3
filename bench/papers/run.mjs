// `npm run reproduce -- NNN [WORD] [--data DIR] [--record]`: one paper's experiments, through the public API.
// A folder NNN-name holds a paper. Its index.mjs exports `title` and `experiments`, each { name, needsData, run },
// where `run({ latentia, data })` returns lines made by lines.mjs.
import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { importLatentia } from "../harness/latentia.mjs";
import { formatLines, writeRecord } from "./record.mjs";

function refuse(message) {
  console.error(message);
  process.exit(2);
}

const { values, positionals } = parseArgs({
  options: { data: { type: "string" }, full: { type: "boolean" }, record: { type: "boolean" } },
  allowPositionals: true,
});
const [number, word = ""] = positionals;
const folders = readdirSync(new URL(".", import.meta.url)).filter((name) => /^\d{3}-/.test(name));
const folder = folders.find((name) => name.slice(0, 3) === number?.padStart(3, "0"));
if (!folder)
  refuse(
    `usage: npm run reproduce -- NNN [WORD] [--data DIR] [--full] [--record]\npapers: ${folders.join(", ")}`,
  );
if (values.record && (word || !values.data))
  refuse("--record keeps a whole run: give --data DIR and no word.");

const { title, experiments } = await import(`./${folder}/index.mjs`);
const chosen = experiments.filter(({ name }) => name.toLowerCase().includes(word.toLowerCase()));
if (chosen.length === 0) refuse(`No experiment has "${word}" in its name.`);
const context = {
  latentia: await importLatentia(),
  data: values.data && resolve(process.env.INIT_CWD ?? ".", values.data),
  full: values.full ?? false,
};
const sections = [];

console.log(`# ${title}`);
for (const { name, needsData, run } of chosen) {
  console.log(`\n## ${name}\n`);
  if (needsData && !context.data) {
    console.log(`NOT RUN: it needs ${needsData} in --data DIR.`);
    continue;
  }
  const started = performance.now();
  const lines = await run(context);
  sections.push({ name, needsData, lines });
  console.log(`${formatLines(lines)}\n\n${((performance.now() - started) / 1000).toFixed(1)} s`);
}
const judged = sections.flatMap(({ lines }) => lines.filter(({ line }) => line));
const missed = judged.filter(({ met }) => !met).length;
console.log(`\n${judged.length - missed} met, ${missed} missed`);
if (values.record) writeRecord(folder, title, sections, context);
process.exitCode = missed > 0 ? 1 : 0;

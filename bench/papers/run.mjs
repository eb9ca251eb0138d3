// `npm run reproduce -- NNN [WORD] [--data DIR]`: one paper's experiments, through the public API.
// A folder NNN-name holds a paper. Its index.mjs exports `title` and `experiments`, each { name, needsData, run },
// where `run({ latentia, data })` returns lines made by lines.mjs.
import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { importLatentia } from "../harness/latentia.mjs";

const { values, positionals } = parseArgs({
  options: { data: { type: "string" }, full: { type: "boolean" } },
  allowPositionals: true,
});
const [number, word = ""] = positionals;
const folders = readdirSync(new URL(".", import.meta.url)).filter((name) => /^\d{3}-/.test(name));
const folder = folders.find((name) => name.slice(0, 3) === number?.padStart(3, "0"));
if (!folder) {
  console.error(`usage: npm run reproduce -- NNN [WORD] [--data DIR]\npapers: ${folders.join(", ")}`);
  process.exit(2);
}

const { title, experiments } = await import(`./${folder}/index.mjs`);
const chosen = experiments.filter(({ name }) => name.toLowerCase().includes(word.toLowerCase()));
const context = {
  latentia: await importLatentia(),
  data: values.data && resolve(process.env.INIT_CWD ?? ".", values.data),
  full: values.full ?? false,
};
const show = (value) => (typeof value === "number" ? String(Number(value.toPrecision(5))) : (value ?? ""));
const counts = { met: 0, missed: 0 };

console.log(`# ${title}`);
for (const { name, needsData, run } of chosen) {
  console.log(`\n## ${name}\n`);
  if (needsData && !context.data) {
    console.log(`NOT RUN: it needs ${needsData} in --data DIR.`);
    continue;
  }
  const started = performance.now();
  const lines = await run(context);
  console.log("| figure | paper | ours | pass line | |\n|---|---|---|---|---|");
  for (const { figure, paper, ours, line, met } of lines) {
    if (line) counts[met ? "met" : "missed"]++;
    console.log(
      `| ${[figure, show(paper), show(ours), line ?? "", line ? (met ? "met" : "**MISSED**") : ""].join(" | ")} |`,
    );
  }
  console.log(`\n${((performance.now() - started) / 1000).toFixed(1)} s`);
}
console.log(`\n${counts.met} met, ${counts.missed} missed`);
process.exitCode = chosen.length === 0 ? 2 : counts.missed > 0 ? 1 : 0;

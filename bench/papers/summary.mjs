// The manual's table of papers, drawn from the catalogue and the recorded runs.
import { papers } from "./catalogue.mjs";
import { readRecord, tableRow } from "./record.mjs";

export const summaryPath = "docs/papers.md";

function headlineOf({ number, headline: [experiment, figure] }, lines) {
  const found = lines.find((line) => line.experiment.includes(experiment) && line.figure.includes(figure));
  if (!found) throw new Error(`paper ${number} records no "${figure}" under "${experiment}"`);
  return found;
}

export function summaryPage() {
  const runs = papers.map((paper) => ({ paper, ...readRecord(paper.number) }));
  const rows = runs.map(({ paper, file, lines }) => {
    const { ours, paper: published } = headlineOf(paper, lines);
    const judged = lines.filter(({ line }) => line).length;
    const missed = lines.filter(({ isMissed }) => isMissed).length;
    const verdict = missed > 0 ? `**${missed} of ${judged} missed**` : `all ${judged} met`;
    const start = [paper.number, `[${paper.cite}](${paper.page})`, paper.call];
    return tableRow([...start, paper.measure, published || "-", ours, `[${verdict}](papers/${file})`]);
  });
  const misses = runs.flatMap(({ paper, lines }) =>
    lines
      .filter(({ isMissed }) => isMissed)
      .map(({ experiment, figure, paper: published, ours, line }) =>
        tableRow([
          `[${paper.number}](${paper.page})`,
          `${experiment}: ${figure}`,
          published || "-",
          ours,
          line,
        ]),
      ),
  );
  return `# The papers

Each row gives one figure of a paper beside ours. Its first link is to the method's page, which says where the experiments differ from
the paper's; its last is to the whole run. A pass line is this project's own test of a faithful implementation, and is often looser than
the paper's figure. A dash means that the copy consulted has no such number, as where it has only a plot.

| NNN | paper | what to call | figure | the paper's | ours | pass lines |
|---|---|---|---|---|---|---|
${rows.join("\n")}

## The lines that are missed

Each method's page says what was tried.

| NNN | figure | the paper's | ours | pass line |
|---|---|---|---|---|
${misses.join("\n")}

## Running them

\`npm run reproduce -- NNN [WORD] [--data DIR]\` runs one paper's experiments, or those with the word in their name, through the public
API, and exits with 1 on a miss. \`DIR\` holds public data that may not ship; each method's page gives their source, and an experiment
that needs them is reported as not run without it. Papers 000 to 003 train one seed on a cut budget, which they print; \`--full\` runs
more, and has no recorded figures. Seeds are fixed, but another back end or processor rounds differently, and so draws other particles.

\`--record\` rewrites the paper's page of results, and \`npm run docs\` then rewrites this one.
`;
}

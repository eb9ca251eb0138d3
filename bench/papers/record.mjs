// A paper's last whole run is kept as a page of the manual, so that its figures are never copied by hand.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";

const pages = new URL("../../docs/papers/", import.meta.url);

const show = (value) => (typeof value === "number" ? String(Number(value.toPrecision(5))) : (value ?? ""));
export const tableRow = (cells) =>
  `| ${cells.map((cell) => String(cell).replaceAll("|", "\\|")).join(" | ")} |`;

export function formatLines(lines) {
  const rows = lines.map(({ figure, paper, ours, line, met }) =>
    tableRow([figure, show(paper), show(ours), line ?? "", line ? (met ? "met" : "**MISSED**") : ""]),
  );
  return ["| figure | paper | ours | pass line | |", "|---|---|---|---|---|", ...rows].join("\n");
}

export function writeRecord(folder, title, sections, { latentia, full }) {
  const { name, simd } = latentia.backend();
  const { user, system } = process.cpuUsage();
  const command = `npm run reproduce -- ${folder.slice(0, 3)} --data DIR${full ? " --full" : ""} --record`;
  const parts = [
    `# ${title}`,
    `Written by \`${command}\` on \`${name}\` (${simd}), in ${Math.round((user + system) / 1e6)} s of one core.\n` +
      "[The table of papers](../papers.md) says what to call.",
    ...sections.flatMap(({ name, needsData, lines }) => [
      `## ${name}`,
      ...(needsData ? [`Data: ${needsData}.`] : []),
      formatLines(lines),
    ]),
  ];
  mkdirSync(pages, { recursive: true });
  writeFileSync(new URL(`${folder}.md`, pages), `${parts.join("\n\n")}\n`);
}

/** The name of a paper's page, and the lines of its tables as text. */
export function readRecord(number) {
  const file = readdirSync(pages).find((name) => name.startsWith(number));
  const [, ...sections] = readFileSync(new URL(file, pages), "utf8").split(/^## /m);
  const lines = sections.flatMap((section) => {
    const [experiment, ...rest] = section.split(/\r?\n/);
    const rows = rest.filter((text) => text.startsWith("| ")).slice(1);
    return rows.map((text) => {
      const cells = text.split(/(?<!\\)\|/).map((cell) => cell.trim().replaceAll("\\|", "|"));
      const [, figure, paper, ours, line, verdict] = cells;
      return { experiment, figure, paper, ours, line, isMissed: verdict.includes("MISSED") };
    });
  });
  return { file, lines };
}

import { readFileSync } from "node:fs";
import { availableParallelism, cpus, loadavg, type } from "node:os";
import { machineLimits } from "./baselines.mjs";
import { packageRoot } from "./latentia.mjs";

const threeDigits = (value) => (value >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(3));

function duration(seconds) {
  if (seconds >= 1) return `${threeDigits(seconds)} s`;
  return seconds >= 1e-3 ? `${threeDigits(seconds * 1e3)} ms` : `${threeDigits(seconds * 1e6)} µs`;
}

function table(header, rows) {
  if (rows.length === 0) return "";
  const widths = header.map((_, column) => Math.max(...[header, ...rows].map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  return [header, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n");
}

function list(heading, items) {
  return items.length === 0
    ? ""
    : `${heading}:\n\n${[...new Set(items)].map((item) => `- ${item}`).join("\n")}`;
}

const titleOf = ({ benchCase, source }) => (source ? `${benchCase.title}, ${source}` : benchCase.title);
const verdict = (isMet) => (isMet ? "met" : "**missed**");
const present = (contenders) => contenders.filter(({ absent }) => !absent);

function speedRows(outcome) {
  if (!outcome.peers || outcome.failures.length > 0) return [];
  return outcome.peers.flatMap((peer) =>
    present(outcome.backends).map((ours) => {
      const start = [titleOf(outcome), ours.name, duration(ours.seconds), peer.name];
      const target = peer.targets[ours.name];
      if (peer.absent) return [...start, "absent", "", target ? `${target}: not judged` : ""];
      const ratio = peer.seconds / ours.seconds;
      const judged = target ? `${target}: ${verdict(ratio >= target)}` : "";
      return [...start, duration(peer.seconds), threeDigits(ratio), judged];
    }),
  );
}

function budgetRows({ benchCase: { title, budget, unit }, backends, failures }) {
  if (!budget || failures.length > 0) return [];
  return present(backends).map(({ name, value }) => [
    title,
    name,
    `${value.toFixed(2)} ${unit}`,
    `${budget} ${unit}: ${verdict(value <= budget)}`,
  ]);
}

/** How near the addon comes to the most that one core can do, for the cases that count their `work`. */
function limitTable(outcomes) {
  const counted = outcomes.filter(({ benchCase, failures }) => benchCase.work && failures.length === 0);
  const limits = counted.length > 0 && machineLimits();
  if (!limits) return "";
  const rows = counted.flatMap((outcome) => {
    const native = present(outcome.backends).find(({ name }) => name === "native");
    return Object.entries(native ? outcome.benchCase.work : {}).map(([unit, count]) => {
      const rate = count / native.seconds;
      const show = (value) => `${threeDigits(value / 1e9)} ${unit === "flops" ? "Gflop/s" : "GB/s"}`;
      return [
        titleOf(outcome),
        show(rate),
        show(limits[unit]),
        `${Math.round((100 * rate) / limits[unit])}%`,
      ];
    });
  });
  return table(["case", "native", "the machine's limit", "share"], rows);
}

function errorRows(outcome) {
  if (!outcome.benchCase.errors || outcome.failures.length > 0) return [];
  return present(outcome.peers).flatMap((peer) =>
    present(outcome.backends).flatMap((ours) =>
      Object.entries(ours.errors).map(([key, error]) => [
        titleOf(outcome),
        ours.name,
        key,
        error.toFixed(3),
        peer.name,
        `${peer.errors[key].toFixed(3)}: ${verdict(error < peer.errors[key])}`,
      ]),
    ),
  );
}

function figureRows(outcome) {
  return (outcome.figures ?? []).map(({ key, value, figure, decimals, agrees }) => [
    titleOf(outcome),
    key,
    String(value?.toFixed(decimals + 1)),
    `${figure}: ${verdict(agrees)}`,
  ]);
}

function fastestSettings({ benchCase, peers = [] }) {
  return peers
    .filter(({ setting }) => setting)
    .map(({ name, setting }) => `${benchCase.id}, ${name}: ${setting}`);
}

function describeContenders({ backends = [], peers = [] }) {
  return [...backends, ...peers]
    .filter(({ absent, version }) => absent || version)
    .map(({ name, absent, version }) => `${name}: ${absent ? `absent (${absent.split("\n")[0]})` : version}`);
}

function describeMachine() {
  const { version } = JSON.parse(readFileSync(`${packageRoot}package.json`, "utf8"));
  return [
    `${cpus()[0]?.model}, ${availableParallelism()} cores, load ${loadavg()[0].toFixed(1)} at the end of the run`,
    `${type()} ${process.arch}, Node ${process.versions.node}, latentia ${version}`,
  ];
}

/** The whole run as Markdown. A case that failed shows no time. */
export function formatReport(outcomes) {
  const speedHeader = ["case", "back end", "time", "peer", "peer's time", "times as fast", "at least"];
  return [
    table(speedHeader, outcomes.flatMap(speedRows)),
    table(["case", "back end", "measured", "at most"], outcomes.flatMap(budgetRows)),
    limitTable(outcomes),
    table(["case", "back end", "error", "ours", "peer", "below the peer's"], outcomes.flatMap(errorRows)),
    table(["case", "figure", "ours", "known value"], outcomes.flatMap(figureRows)),
    list("Each peer's fastest setting that agrees", outcomes.flatMap(fastestSettings)),
    list("Machine and versions", [...describeMachine(), ...outcomes.flatMap(describeContenders)]),
    list(
      "**Failed**",
      outcomes.flatMap(({ benchCase, failures }) => failures.map((failure) => `${benchCase.id}: ${failure}`)),
    ),
  ]
    .filter(Boolean)
    .join("\n\n");
}

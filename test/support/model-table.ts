// The manual's page of models, verbs and methods. Each cell is what the library answers for an entry of the catalogue.
import { chooseMethod, type Method, type Verb } from "../../src/core/method.js";
import { openModel } from "../../src/core/model.js";
import { filter, LatentiaError, smooth, track } from "../../src/index.js";
import { methodsFor } from "../../src/verbs/methods.js";
import { chooseEngine, enginesFor } from "../../src/verbs/tracking/engines.js";
import { catalogue, type Entry, fitted } from "./catalogue.js";
import { type Call, calls, head, isRefusal, plainResults, sparing } from "./every-verb.js";

export const modelTablePath = "docs/reference/models.md";

/** Padded as the formatter would. */
function table(header: string[], rows: string[][]): string {
  const widths = header.map((_, k) => Math.max(3, ...[header, ...rows].map((row) => row[k].length)));
  const line = (cells: string[]) => `| ${cells.map((cell, k) => cell.padEnd(widths[k])).join(" | ")} |`;
  return [header, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n");
}

const heading = (call: Call): string =>
  call === "simulateGiven" ? "`simulate` with `given`" : `\`${call}\``;

/** Some methods find only on starting that a model does not suit them. One that asks for a further option suits. */
function starts(work: () => unknown): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof LatentiaError) return error.code === "INVALID_ARGUMENT";
    throw error;
  }
}

/** The default first, in bold. */
function listed(names: string[], usual: string): string {
  const isChosenByData = !names.includes(usual);
  return [`**${isChosenByData ? "by cost" : usual}**`, ...names.filter((name) => name !== usual)].join(", ");
}

function methodsOf(entry: Entry, verb: "fit" | "filter" | "smooth"): string {
  if (verb !== "fit" && isRefusal(plainResults(entry)[verb])) return "-";
  const model = fitted(entry);
  const { family } = openModel(model);
  const methods = methodsFor(family);
  const runs = (method: Method, own: Verb): boolean =>
    starts(() =>
      (own === "smooth" ? smooth : filter)(model, head(entry.data, 3), {
        method: method.name,
        ...sparing(method.options(own)),
      }),
    );
  // A fit takes too long to try, so a method's smoother stands for it.
  const tried = verb === "fit" ? "smooth" : verb;
  const suitable = methods.filter(
    (method) =>
      method[verb] &&
      method.suits(family, verb) &&
      method.name !== "cheapest" &&
      (!method[tried] || !method.suits(family, tried) || runs(method, tried)),
  );
  return listed(
    suitable.map(({ name }) => name),
    chooseMethod(methods, verb, family, {}).name,
  );
}

function trackersOf(entry: Entry): string {
  if (isRefusal(plainResults(entry).track)) return "-";
  const model = fitted(entry);
  const { family } = openModel(model);
  const engines = enginesFor(family).filter(({ name, options }) =>
    starts(() => track(model, { method: name, ...sparing(options) }).update(entry.data.values[0])),
  );
  return listed(
    engines.map(({ name }) => name),
    chooseEngine(family, {}).name,
  );
}

export function modelTable(): string {
  const all = Object.keys(calls) as Call[];
  const refuses = (entry: Entry, call: Call) => isRefusal(plainResults(entry)[call]);
  const varying = all.filter((call) => catalogue.some((entry) => refuses(entry, call)));
  const common = all.filter((call) => !varying.includes(call));
  const verbs = table(
    ["Model", ...varying.map(heading)],
    catalogue.map((entry) => [entry.title, ...varying.map((call) => (refuses(entry, call) ? "-" : "yes"))]),
  );
  const methods = table(
    ["Model", "`fit`", "`filter`", "`smooth`", "`track`"],
    catalogue.map((entry) => [
      entry.title,
      ...(["fit", "filter", "smooth"] as const).map((verb) => methodsOf(entry, verb)),
      trackersOf(entry),
    ]),
  );
  const reasons = table(
    ["Model", "Verb", "What the error says"],
    catalogue.flatMap((entry) =>
      varying
        .filter((call) => call !== "predict" && call !== "trackMany" && refuses(entry, call))
        .map((call) => {
          const { message } = plainResults(entry)[call] as Error;
          return [entry.title, heading(call), message.replace(/^\w+: /, "").replace(/^this \w+ model/, "it")];
        }),
    ),
  );
  return `# Models, verbs and methods

\`npm run docs\` writes this page, by trying each verb and method on a small model of each kind.

## Verbs

Every model takes \`fit\`, ${common.map(heading).join(", ")}. The other [verbs](verbs.md) need something of the model.
\`predict\` needs a function to read at new points, and \`trackMany\` a linear-Gaussian model whose matrices do not change.

${verbs}

## Methods

Name one with the option \`method\`. The default is in bold; "by cost" is the exact solver that is cheapest for the data. Your own
model may allow more or fewer than the one tried here, and have another default: a formula's follow from its equations, and a
custom model's from its callbacks. The \`linearGaussian\` and the \`structural\` model here have a diffuse start, from which no
particle or sigma point can be drawn. A method that does not suit is refused with those that do.
[Methods](../methods/README.md) describes them.

${methods}

## Refusals

Each is a \`LatentiaError\` with the code \`UNSUITABLE_METHOD\`.

${reasons}
`;
}

// Edits the words of sound formulas, defines the result, and runs it.
import { readdirSync, readFileSync } from "node:fs";
import { defineModel, filter, forecast, logLikelihood, simulate, smooth } from "../../src/index.js";
import type { Dice, Tally } from "./trial.js";

const seeds = [
  ...readdirSync("examples/models").map((name) =>
    readFileSync(`examples/models/${name}`, "utf8").replace(/#.*/g, "").trim(),
  ),
  "let d = 4\ninput u\nedges x wrap\nsubsteps 2\ninitial x[i in 1..d] ~ normal(0, 1)\nstate x[i in 1..d] ~ normal(prev(x[i]) + dt * prev(x[i - 1]), 1)\nobserve angle y ~ normal(atan2(sum(j in 1..d, x[j]), u), 0.1)",
  "parameter sd[k in 1..2] = k in (0, inf)\nlet P = [[0.9, 0.1], [0.2, 0.8]]\ninitial s ~ categorical([1, 1])\nstate s ~ categorical(P[prev(s)])\nstate x[1..2] ~ multi_normal([0, 0], P0)\nlet P0 = [[1, 0], [0, 1]]\nobserve y ~ student_t(4, if(s == 1, x[1], x[2]), sd[s])",
  "initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 1)\npropose x ~ normal((prev(x) + y) / 2, 0.7)\nobserve y ~ normal(x, 1)",
];
const splitWords = (text: string): string[] => text.match(/\d+\.\d+|\w+|\.\.|==|\n|\S/g);
const oddWords =
  "__proto__ constructor toString 1e999 1e-999 1e308 1e160 1e-170 0 -1 999999999 1.5 inf t pi # ' \" \\ \0 é 😀 <= != ^ . .. ..1".split(
    " ",
  );
const words = [...seeds.flatMap(splitWords), ...oddWords];
const methods = [
  { method: "kalman" },
  { method: "extended" },
  { method: "unscented" },
  { method: "laplace" },
  { method: "ensemble", particles: 4 },
  ...["bootstrap", "bootstrap", "auxiliary", "guided", "raoBlackwellised"].map((method) => ({
    method,
    particles: 4,
  })),
];

function mutant(dice: Dice): string {
  const tokens = splitWords(dice.pick(seeds));
  for (let edits = 1 + dice.below(2); edits > 0; edits--) {
    const [at, from] = [dice.below(tokens.length), dice.below(tokens.length)];
    const like = (word: string): boolean =>
      /^\d/.test(word) === /^\d/.test(tokens[at]) && /^\w/.test(word) === /^\w/.test(tokens[at]);
    const kind = dice.below(10);
    if (kind === 0) tokens.splice(at, 1);
    else if (kind < 3) tokens.splice(at, kind - 1, dice.pick(words));
    else if (kind === 3) tokens.splice(at, 0, ...tokens.slice(from, from + dice.below(12)));
    else tokens[at] = dice.pick([...tokens, ...oddWords].filter(like));
  }
  return tokens.join(" ");
}

export function fuzzFormulas(count: number, dice: Dice, tally: Tally): void {
  for (let i = 0; i < count; i++) {
    const text = mutant(dice);
    const model = tally.attempt(text, () => defineModel(text));
    tally.count(model !== undefined);
    if (!model) continue;
    const inputsFor = (rows: number): Float64Array | undefined =>
      model.inputNames.length > 0 ? new Float64Array(rows * model.inputNames.length).fill(1) : undefined;
    const inputs = inputsFor(3);
    const drawn = tally.attempt(`${text}\nsimulate`, () => simulate(model, { length: 3, inputs }));
    const data = { values: drawn?.values ?? new Float64Array(3 * model.outputs).fill(1), inputs };
    const options = dice.pick(methods);
    const verbs = {
      logLikelihood: () => logLikelihood(model, data, options),
      filter: () => filter(model, data, options),
      smooth: () => smooth(model, data, options),
      forecast: () => forecast(model, data, { ...options, horizon: 1, inputs: inputsFor(1) }),
    };
    const verb = dice.pick(Object.keys(verbs));
    tally.attempt(`${text}\n${verb}, ${options.method}`, verbs[verb]);
  }
}

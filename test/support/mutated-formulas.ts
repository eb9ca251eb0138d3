import { readdirSync, readFileSync } from "node:fs";
import { defineModel, LatentiaError, logLikelihood, simulate } from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";

const seeds = [
  ...readdirSync("examples/models").map((name) =>
    readFileSync(`examples/models/${name}`, "utf8").replace(/#.*/g, "").trim(),
  ),
  "let d = 4\ninput u\nedges x wrap\nsubsteps 2\ninitial x[i in 1..d] ~ normal(0, 1)\nstate x[i in 1..d] ~ normal(prev(x[i]) + dt * prev(x[i - 1]), 1)\nobserve angle y ~ normal(atan2(sum(j in 1..d, x[j]), u), 0.1)",
  "parameter sd[k in 1..2] = k in (0, inf)\nlet P = [[0.9, 0.1], [0.2, 0.8]]\ninitial s ~ categorical([1, 1])\nstate s ~ categorical(P[prev(s)])\nstate x[1..2] ~ multi_normal([0, 0], P0)\nlet P0 = [[1, 0], [0, 1]]\nobserve y ~ student_t(4, if(s == 1, x[1], x[2]), sd[s])",
  "initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), 1)\npropose x ~ normal((prev(x) + y) / 2, 0.7)\nobserve y ~ normal(x, 1)",
];
const splitWords = (text) => text.match(/\d+\.\d+|\w+|\.\.|==|\n|\S/g);
const words = [
  ...seeds.flatMap(splitWords),
  ..."__proto__ constructor toString 1e999 1e-999 0 -1 999999999 1.5 inf t pi # ' \" \\ \0 é 😀 <= != ^ . .. ..1".split(
    " ",
  ),
];

/** Defines `count` mutants of sound formulas, and runs some. Returns what ended in anything but a coded error. */
export function tryMutants(count, seed) {
  const random = new Random(seed);
  const pick = (length) => Math.floor(random.uniform() * length);
  const tally = { accepted: 0, refused: 0, faults: [] };
  for (let i = 0; i < count; i++) {
    const tokens = splitWords(seeds[pick(seeds.length)]);
    for (let edits = 1 + pick(3); edits > 0; edits--) {
      const [at, from] = [pick(tokens.length), pick(tokens.length)];
      const like = (word) =>
        /^\d/.test(word) === /^\d/.test(tokens[at]) && /^\w/.test(word) === /^\w/.test(tokens[at]);
      const alike = [...tokens, ...words.slice(-22)].filter(like);
      const kind = pick(8);
      if (kind > 3) tokens[at] = alike[pick(alike.length)];
      else
        tokens.splice(
          at,
          [1, 0, 1, 0][kind],
          ...[
            [],
            [words[pick(words.length)]],
            [words[pick(words.length)]],
            tokens.slice(from, from + pick(12)),
          ][kind],
        );
    }
    const text = tokens.join(" ");
    try {
      const model = defineModel(text);
      tally.accepted++;
      const inputs =
        model.inputNames.length > 0 ? new Float64Array(2 * model.inputNames.length).fill(1) : undefined;
      const { values } = simulate(model, { length: 2, inputs });
      if (Number.isNaN(logLikelihood(model, { values, inputs }, { method: "bootstrap", particles: 4 })))
        tally.faults.push([text, "NaN"]);
    } catch (error) {
      if (error instanceof LatentiaError) tally.refused++;
      else tally.faults.push([text, error.stack]);
    }
  }
  return tally;
}

// Table 1 and Figure 1. The paper has one unpublished draw of f, so these are medians over many. Scores are on f.
import { importLatentia } from "../../harness/latentia.mjs";
import { median } from "../011-toeplitz/setup.mjs";
import { atLeast, atMost, reported } from "../lines.mjs";

const { gaussianProcess, matern52 } = await importLatentia("latentia/gp");
const { randomStream } = await importLatentia("latentia/numerics");

const [length, draws] = [1000, 20];
const time = Array.from({ length }, (_, i) => 4 * Math.PI * (i / (length - 1) - 0.5));
const trained = (list) => list.filter((_, i) => i % 5 === 0);
const tested = (list) => list.filter((_, i) => i % 5 !== 0);
const mean = (list) => list.reduce((sum, x) => sum + x, 0) / list.length;

/** The link, as a formula and a function; the pass lines for NLPD and SMSE; the paper's figures for each method. */
const cases = [
  ["f", (f) => f, [-0.9, 0.025], { unscented: [-0.9, 0.012], extended: [-0.9, 0.012] }],
  [
    "f^3 + f^2 + f",
    (f) => f ** 3 + f ** 2 + f,
    [-1.2, 0.016],
    { unscented: [-0.24, 0.015], extended: [-0.22, 0.015] },
  ],
  ["exp(f)", Math.exp, [-0.7, 0.06], { unscented: [-0.75, 0.139], extended: [-0.76, 0.14] }],
  ["sin(f)", Math.sin, [-0.35, 0.065], { unscented: [-0.6, 0.033], extended: [-0.6, 0.035] }],
  [
    "tanh(2 * f)",
    (f) => Math.tanh(2 * f),
    [0.2, 0.19],
    { unscented: [0.01, 0.157], extended: [0.57, 0.187] },
  ],
  ["2 * sign(f) + f^3", (f) => 2 * Math.sign(f) + f ** 3, [-0.2, 0.07], { unscented: [], extended: null }],
];
/** The paper's starts and lower bounds. Its amplitude is a standard deviation. */
const start = { kernel: matern52({ variance: 1, lengthscale: 1 }), noiseVariance: 1 };
const bounds = {
  "kernel.variance": [0.01, null],
  "kernel.lengthscale": [0.1, null],
  noiseVariance: [0.01, null],
};

function scoresOf(predicted, truth) {
  const squares = truth.map((f, i) => (f - predicted.mean[i]) ** 2);
  const logDensities = squares.map(
    (square, i) => Math.log(2 * Math.PI * predicted.variance[i]) + square / predicted.variance[i],
  );
  const centre = mean(truth);
  return [mean(logDensities) / 2, mean(squares) / mean(truth.map((f) => (f - centre) ** 2))];
}

export function inversion({ latentia: { fit, predict, simulate } }) {
  const prior = gaussianProcess({ kernel: matern52({ variance: 0.64, lengthscale: 0.6 }), noiseVariance: 0 });
  const { states } = simulate(prior, { time, draws, seed: 1 });
  const paths = Array.from({ length: draws }, (_, k) =>
    Array.from(states.subarray(k * length, (k + 1) * length)),
  );
  return cases.flatMap(([link, apply, lines, papers]) => {
    const random = randomStream({ seed: 2 });
    const sets = paths.map((f) => ({
      time: trained(time),
      values: trained(f).map((value) => apply(value) + 0.2 * random.normal(1)[0]),
    }));
    const model = gaussianProcess({ ...start, likelihood: { type: "link", link } });
    return Object.entries(papers).flatMap(([method, paper]) => {
      const run = (start) => {
        const fits = sets.map((data) => fit(model, data, { method, bounds, start }));
        const scores = fits.map((own, k) =>
          scoresOf(predict(own.model, sets[k], { method, at: tested(time) }), tested(paths[k])),
        );
        const [nlpd, smse] = [0, 1].map((j) => median(scores.map((pair) => pair[j])));
        return { fits, nlpd, smse };
      };
      // The default start is the best of the paper's and four from the data. The paper's alone can end on a lesser peak.
      const { fits, nlpd, smse } = run("data");
      const alone = link === "sin(f)" && method === "unscented" ? [run("given").smse] : [];
      const name = `${link}, ${method}`;
      if (!paper) return [atLeast(`${name}: SMSE, as it never leaves zero`, smse, 0.9)];
      const learned =
        link === "exp(f)"
          ? Object.entries({ "kernel.variance": 0.64, "kernel.lengthscale": 0.6, noiseVariance: 0.04 })
          : [];
      return [
        atMost(`${name}: NLPD`, nlpd, lines[0], paper[0]),
        atMost(`${name}: SMSE`, smse, lines[1], paper[1]),
        ...alone.map((score) => reported(`${name}: SMSE from the paper's start alone`, score)),
        ...learned.map(([path, truth]) =>
          reported(
            `${name}: ${path}, truly ${truth}`,
            median(fits.map(({ parameters }) => parameters[path])),
          ),
        ),
      ];
    });
  });
}

// The large tasks, for a few sweeps on all of the data. These are not the paper's protocol, so its figures are not pass lines.
import { atMost, reported } from "../lines.mjs";
import { mean, readColumns, readCsv, rules, scoreFold } from "./protocol.mjs";

const logFactorial = (count) => (count < 2 ? 0 : Math.log(count) + logFactorial(count - 1));

/** The score of a constant rate on the held-out tenth, which a model must beat. */
function constantRate(values, folds) {
  const rate = mean(values.filter((_, row) => folds[row] !== 0));
  const held = values.filter((_, row) => folds[row] === 0);
  return Number(mean(held.map((y) => rate - y * Math.log(rate) + logFactorial(y))).toFixed(4));
}

function tenths({ randomStream }, length) {
  return Array.from(randomStream({ seed: 2 }).uniform(length), (share) => Math.floor(10 * share));
}

export function airline({ latentia, data }) {
  const { gaussianProcess, matern12, matern52, periodic, product, sum } = latentia;
  const days = readCsv(data, "aircraft_accidents.csv").map(([date]) => Date.parse(date) / 86_400_000);
  const first = Math.min(...days);
  const values = new Array(Math.max(...days) - first + 1).fill(0);
  for (const day of days) values[day - first]++;
  const cycle = (period, decay) =>
    product(periodic({ variance: 0.1, lengthscale: 2, period }), matern12({ lengthscale: decay }));
  const kernel = sum(matern52({ variance: 2, lengthscale: 55_000 }), cycle(365, 15_000), cycle(7, 11_000));
  const folds = tenths(latentia, values.length);
  const task = {
    model: gaussianProcess({ kernel, likelihood: "poisson", mean: Math.log(mean(values)) }),
    data: { time: values.map((_, day) => day), values },
    folds,
    learningRate: 0.1,
    sweeps: 3,
  };
  const score = scoreFold(latentia, task, { ...rules["EEP, power 1"], harmonics: 6 }, 0);
  return [
    atMost(
      `EEP on ${values.length} days, against a constant rate`,
      score,
      constantRate(values, folds),
      0.142,
    ),
  ];
}

export function rainforest({ latentia, data }) {
  const { gaussianProcess, matern32 } = latentia;
  const [cell, across, along] = [10, 50, 100];
  const [x, y] = readColumns(data, "rainforest_trees.csv");
  const values = new Array(along * across).fill(0);
  const place = (at, count) => Math.min(count - 1, Math.floor(at / cell));
  for (const [tree, at] of x.entries()) values[place(at, along) * across + place(y[tree], across)]++;
  const kernel = matern32({ variance: 1, lengthscale: 30 });
  const folds = tenths(latentia, values.length);
  const task = {
    model: gaussianProcess({
      kernel,
      space: { kernel },
      likelihood: "poisson",
      mean: Math.log(mean(values)),
    }),
    data: {
      time: values.map((_, row) => cell * Math.floor(row / across)),
      inputs: values.map((_, row) => cell * (row % across)),
      values,
    },
    folds,
    learningRate: 0.2,
    sweeps: 3,
  };
  const score = scoreFold(latentia, task, rules["EEP, power 1"], 0);
  return [atMost(`EEP on cells of ${cell} m, against a constant rate`, score, constantRate(values, folds))];
}

export function audio({ latentia }) {
  const { gaussianProcess, cosine, matern12, matern52, product, simulate } = latentia;
  const subbands = [40, 23, 11].map((period) =>
    product(matern12({ variance: 0.1, lengthscale: 100 }), cosine({ period })),
  );
  const amplitudes = subbands.map(() => matern52({ variance: 2, lengthscale: 500 }));
  const model = gaussianProcess({
    kernel: [...subbands, ...amplitudes],
    likelihood: { type: "subbands", noiseVariance: 0.01 },
  });
  const time = Array.from({ length: 22_050 }, (_, row) => row);
  const values = Array.from(simulate(model, { time, seed: 1 }).values);
  const task = {
    model,
    data: { time, values },
    folds: tenths(latentia, time.length),
    learningRate: 0.05,
    sweeps: 3,
  };
  const white = Number(
    (0.5 * Math.log(2 * Math.PI * Math.E * mean(values.map((value) => value * value)))).toFixed(4),
  );
  return [
    reported("white noise", white),
    ...["EEP, power 1", "UEP, power 1"].map((name) =>
      atMost(`${name}, against white noise`, scoreFold(latentia, task, rules[name], 0), white),
    ),
  ];
}

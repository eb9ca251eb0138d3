// The tasks of Table 1 that are small enough for the whole protocol.
import { atMost, near, reported } from "../lines.mjs";
import { crossValidate, mean, readColumns, readFolds, rules } from "./protocol.mjs";

export function coal({ latentia, data }) {
  const { gaussianProcess, matern52 } = latentia;
  const [time, values] = readColumns(data, "coal_binned.csv");
  const task = {
    model: gaussianProcess({ kernel: matern52({ variance: 1, lengthscale: 1 }), likelihood: "poisson" }),
    data: { time, values },
    folds: readFolds(data, "coal_binned"),
    learningRate: 0.25,
  };
  return Object.entries(rules).map(([name, rule]) =>
    near(name, crossValidate(latentia, task, { ...rule, damping: 1 }), 0.922, 0.004, 0.922),
  );
}

function standardised(column) {
  const centre = mean(column);
  const deviation = Math.sqrt(mean(column.map((value) => (value - centre) ** 2)));
  return column.map((value) => (value - centre) / deviation);
}

export function motorcycle({ latentia, data }) {
  const { gaussianProcess, matern32 } = latentia;
  const [time, values] = readColumns(data, "mcycle.csv").map(standardised);
  const kernel = matern32({ variance: 3, lengthscale: 1 });
  const task = {
    model: gaussianProcess({ kernel: [kernel, kernel], likelihood: "heteroscedastic" }),
    data: { time, values },
    folds: readFolds(data, "mcycle"),
    learningRate: 0.05,
  };
  const score = (name, damping = 0.5) => [name, crossValidate(latentia, task, { ...rules[name], damping })];
  return [
    near(...score("EEP, power 1"), 0.855, 0.01, 0.855),
    near(...score("UEP, power 1"), 0.745, 0.015, 0.745),
    atMost(...score("EP(GH), power 0.01"), 0.48, 0.444),
    atMost(...score("EP(U), power 0.01"), 0.49, 0.465),
    atMost(...score("EP(GH), power 0.5"), 0.57, 0.531),
    atMost(...score("EP(GH), power 1", 0.1), 0.57, 0.569),
    atMost(...score("VI(U)"), 0.5, 0.444),
    atMost(...score("VI(GH)"), 0.5, 0.495),
  ];
}

export function banana({ latentia, data }) {
  const { gaussianProcess, matern52 } = latentia;
  const [time, inputs, values] = readColumns(data, "banana.csv");
  const kernel = matern52({ variance: 1, lengthscale: 1 });
  const inducing = Array.from({ length: 15 }, (_, i) => -3 + (6 * i) / 14);
  const task = {
    model: gaussianProcess({ kernel, space: { kernel, inducing }, likelihood: "bernoulli" }),
    data: { time, inputs, values },
    folds: readFolds(data, "banana"),
    learningRate: 0.2,
  };
  return [
    ["EP(GH), power 1", 0.217],
    ["EEP, power 1", 0.228],
  ].map(([name, paper]) => near(name, crossValidate(latentia, task, rules[name]), paper, 0.01, paper));
}

export function binary({ latentia }) {
  const { gaussianProcess, matern72, randomStream } = latentia;
  const random = randomStream({ seed: 1 });
  const t = Array.from(random.uniform(10_000), (share) => 70 * share);
  const noise = random.normal(t.length);
  const signal = (at) => (12 * Math.sin(4 * Math.PI * at)) / (0.25 * Math.PI * at + 1);
  const task = {
    model: gaussianProcess({ kernel: matern72({ variance: 1, lengthscale: 25 }), likelihood: "bernoulli" }),
    data: {
      time: t.map((at) => 100 * at),
      values: t.map((at, row) => (signal(at) + 0.1 * noise[row] > 0 ? 1 : 0)),
    },
    folds: t.map((_, row) => row % 10),
    learningRate: 0.1,
  };
  const name = "EP(GH), power 1";
  return [reported(name, crossValidate(latentia, task, { ...rules[name], damping: 0.5 }, 1), 0.536)];
}

// The CATS benchmark: 5,000 points with five blocks of 20 withheld. The series is not centred.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { atMost, near, reported, timed } from "../lines.mjs";
import { gp, meanSquaredError, precisionOf, thesisKernel } from "./setup.mjs";

export const catsFiles = "cats.csv and cats_truth.csv";
const toeplitz = { method: "toeplitz" };

function read(folder, name) {
  const rows = readFileSync(join(folder, name), "utf8")
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split(","));
  return { time: rows.map(([t]) => Number(t)), values: rows.map(([, y]) => Number.parseFloat(y)) };
}

const start = gp.gaussianProcess({ kernel: thesisKernel(1, 0.004), noiseVariance: 0.006 });

export function headline({ latentia, data }) {
  const series = read(data, "cats.csv");
  const [began, memory] = [performance.now(), process.resourceUsage().maxRSS];
  const result = latentia.fit(start, series, { ...toeplitz, start: "given" });
  const seconds = (performance.now() - began) / 1000;
  const within = (figure, ours, paper) =>
    near(figure, ours, paper, Number((0.005 * paper).toPrecision(5)), paper);
  return [
    within("amplitude a", result.parameters["kernel.variance"], 24220),
    within("d", precisionOf(result), 0.00379),
    within("noise b", result.parameters.noiseVariance, 154.52),
    near("negative log-likelihood", -result.logLikelihood, 20509.968, 0.01),
    timed("seconds", seconds, "at most 30", 27 * 60),
    reported("iterations", result.diagnostics.iterations),
    atMost(
      "growth of peak memory, MB (one N x N array is 192)",
      (process.resourceUsage().maxRSS - memory) / 1000,
      96,
    ),
  ];
}

export function minima({ latentia, data }) {
  // From 3 to 60 steps, at the default's spacing. The default runs on to 5,000, which takes several minutes.
  const scanAt = Array.from({ length: 14 }, (_, i) => 3 * 2 ** (i / 3));
  const { optima } = latentia.fit(start, read(data, "cats.csv"), {
    ...toeplitz,
    scan: "kernel.lengthscale",
    scanAt,
  });
  const lines = [
    [0.0037924, 20509.968],
    [0.01326, 20486.66],
  ].flatMap(([d, value]) => {
    const [closest] = optima.toSorted((a, b) => Math.abs(precisionOf(a) - d) - Math.abs(precisionOf(b) - d));
    return [
      near("d at a minimum", precisionOf(closest), d, Number((0.005 * d).toPrecision(3))),
      near("its negative log-likelihood", -closest.logLikelihood, value, 0.01),
    ];
  });
  return [
    ...lines,
    reported(
      "d at every minimum, best first",
      optima.map((own) => precisionOf(own).toPrecision(4)).join(", "),
    ),
  ];
}

export function gaps({ latentia, data }) {
  const [series, truth] = [read(data, "cats.csv"), read(data, "cats_truth.csv")];
  const errorOf = (model) =>
    meanSquaredError(latentia.predict(model, series, { ...toeplitz, at: truth.time }).mean, truth.values);
  const kernel = gp.sum(
    thesisKernel(24220, 0.0038),
    thesisKernel(83.6391, 0.0473),
    thesisKernel(55.962, 1.274),
  );
  const three = gp.gaussianProcess({ kernel, noiseVariance: 35.913 });
  const one = gp.gaussianProcess({ kernel: thesisKernel(24220, 0.00379), noiseVariance: 154.52 });
  const refit = latentia.fit(three, series, { ...toeplitz, start: "given" });
  return [
    near(
      "three components: negative log-likelihood",
      -latentia.logLikelihood(three, series, toeplitz),
      19651.81,
      0.01,
    ),
    near("three components: squared error", errorOf(three), 588.1, 1),
    near("one component: squared error", errorOf(one), 757, 1),
    reported("joint refit: negative log-likelihood", -refit.logLikelihood),
    atMost("joint refit: squared error", errorOf(refit.model), 500),
  ];
}

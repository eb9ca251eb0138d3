// The plain space-time filter against the bootstrap filter, on the paper's two models.
import { atLeast, atMost, near, reported, timed } from "../lines.mjs";
import { autoregression, lattice } from "./models.mjs";

const islands = 100;
const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The means over runs, each on fresh data, of a filter's squared error and the like. */
function measure({ filter }, model, series, options) {
  const runs = series.map(({ data, exact }, run) => {
    const started = performance.now();
    const found = filter(model, data, { ...options, seed: series.length + run });
    return {
      milliseconds: (performance.now() - started) / found.length,
      square: meanOf(exact.variance.map((variance, at) => (found.mean[at] - exact.mean[at]) ** 2 / variance)),
      gap: found.logLikelihood - exact.logLikelihood,
      share: found.islands && meanOf(found.islands.effectiveSampleSize) / islands,
      ancestors: found.islands && meanOf(found.islands.distinctAncestors.subarray(1)),
    };
  });
  const mean = (name) => meanOf(runs.map((run) => run[name]));
  return {
    error: Math.sqrt(mean("square")),
    gap: mean("gap"),
    share: mean("share"),
    ancestors: mean("ancestors"),
    milliseconds: Math.min(...runs.map((run) => run.milliseconds)),
  };
}

function slopeOf(points) {
  const [x, y] = [0, 1].map((axis) => points.map((point) => Math.log(point[axis])));
  const centred = x.map((value) => value - meanOf(x));
  return meanOf(centred.map((value, i) => value * y[i])) / meanOf(centred.map((value) => value * value));
}

export function growingDimension({ latentia }) {
  const { defineModel, filter, simulate } = latentia;
  const times = [];
  const lines = [
    [16, 100, 10],
    [128, 50, 4],
    [512, 10, 2],
  ].flatMap(([d, length, runs]) => {
    const model = defineModel(autoregression(d));
    const series = Array.from({ length: runs }, (_, seed) => {
      const data = { values: simulate(model, { length, seed, method: "bootstrap" }).values };
      return { data, exact: filter(model, data, { method: "kalman" }) };
    });
    const ours = measure(latentia, model, series, { method: "spaceTime", islands, particles: d });
    const plain = measure(latentia, model, series, { method: "bootstrap", particles: islands * d });
    times.push([d, ours.milliseconds]);
    return [
      atMost(`d = ${d}: error`, ours.error, 0.14),
      atLeast(`d = ${d}: effective share of the islands`, ours.share, 0.33),
      near(`d = ${d}: log-likelihood less Kalman's`, ours.gap, 0, 4),
      reported(`d = ${d}: distinct ancestors in an island`, ours.ancestors),
      atLeast(`d = ${d}: the bootstrap filter's error over ours`, plain.error / ours.error, 3),
      reported(`d = ${d}: its log-likelihood less Kalman's`, plain.gap),
    ];
  });
  return [...lines, timed("log-log slope of a step's time in d", slopeOf(times), "at most 2.3", 1.98)];
}

export function mixture({ latentia: { defineModel, filter, simulate } }) {
  const [side, length, runs] = [16, 20, 5];
  const sites = side * side;
  const model = defineModel(lattice(side));
  const data = { values: simulate(model, { length, seed: 0 }).values };
  const varianceOf = (options) => {
    const means = Array.from({ length: runs }, (_, run) =>
      filter(model, data, { ...options, seed: 1 + run }).mean.filter((_, at) => at % (2 * sites) < sites),
    );
    return meanOf(
      means[0].map((_, at) => {
        const centre = meanOf(means.map((mean) => mean[at]));
        return (meanOf(means.map((mean) => (mean[at] - centre) ** 2)) * runs) / (runs - 1);
      }),
    );
  };
  const ours = varianceOf({ method: "spaceTime", islands, particles: 100 });
  const plain = varianceOf({ method: "bootstrap", particles: islands * 100 });
  return [
    atMost("variance of the filter mean between runs", ours, 0.5),
    reported("the bootstrap filter's", plain),
    atMost("ours over the bootstrap filter's", ours / plain, 0.2),
  ];
}

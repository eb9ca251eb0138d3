// Experiments A to D: how closely each filter follows simulated states.
import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, reported } from "../lines.mjs";
import { mean, modelText, nudged, plain, repeat } from "./setup.mjs";

const { randomStream } = await importLatentia("latentia/numerics");

/** So that no filter shares a seed with the simulation. */
const filterSeeds = 1_000_000;

/**
 * Each filter's squared error over the squared truth, averaged over runs. `draw(seed)` gives a run's `model`,
 * `values` and `states`; the error counts from entry `first`, and is the gap to `target` where there is one.
 */
function meanErrors({ filter }, runs, draw, filters) {
  const errors = repeat(runs, (seed) => {
    const { model, values, states, target = states, first = 0 } = draw(seed);
    return filters.map((options) => {
      const estimate = filter(model, values, { ...options, seed: filterSeeds + seed }).mean;
      let [error, size] = [0, 0];
      for (let at = first; at < states.length; at++) {
        error += (estimate[at] - target[at]) ** 2;
        size += states[at] ** 2;
      }
      return error / size;
    });
  });
  return filters.map((_, k) => mean(errors.map((run) => run[k])));
}

/** Row 0 is the known start, which is neither observed nor scored. */
function fromKnownStart(model, { states, values }) {
  return { model, states, values: values.fill(NaN, 0, model.outputs), first: model.stateNames.length };
}

export function lorenz63({ latentia }) {
  const { defineModel, simulate } = latentia;
  const truth = defineModel(modelText("lorenz63"));
  const wrong = defineModel(modelText("lorenz63"), { parameters: { b: 8 / 3 + 0.75 } });
  const gradient = { nudgeSelection: "independent", nudgeStep: 0.75 };
  const search = { nudgeSelection: "independent", nudge: "search", nudgeCov: 1 };
  const [plain100, nudged100, searched, byDefault, plain500, nudged500] = meanErrors(
    latentia,
    100,
    (seed) => fromKnownStart(wrong, simulate(truth, { length: 501, seed })),
    [
      plain(100),
      nudged(100, gradient),
      nudged(100, search),
      { method: "nudged", particles: 100 },
      plain(500),
      nudged(500, gradient),
    ],
  );
  return [
    reported("bootstrap, N = 100", plain100),
    atMost("nudged, N = 100", nudged100, 0.18),
    atMost("nudged over bootstrap, N = 100", nudged100 / plain100, 0.6),
    atMost("random search, N = 100", searched, 0.06),
    reported("nudged with every default, N = 100", byDefault),
    reported("bootstrap, N = 500", plain500),
    atMost("nudged, N = 500", nudged500, 0.08),
    atMost("nudged over bootstrap, N = 500", nudged500 / plain500, 0.6),
  ];
}

/** A nudged particle takes the velocity that would have brought it there. */
function velocityRule([east, north, eastSpeed, northSpeed], parents, { count }) {
  for (let i = 0; parents && i < count; i++) {
    eastSpeed[i] = (east[i] - parents[0][i]) / 0.04;
    northSpeed[i] = (north[i] - parents[1][i]) / 0.04;
  }
}

export function target({ latentia }) {
  const { defineModel, simulate } = latentia;
  const truth = defineModel(modelText("tracking"));
  const wrong = defineModel(modelText("tracking"), { parameters: { steering: 0 } });
  const [bootstrap, without, withRule] = meanErrors(
    latentia,
    30,
    (seed) => fromKnownStart(wrong, simulate(truth, { length: 401, seed })),
    [plain(500), nudged(500, { nudgeStep: 5.5 }), nudged(500, { nudgeStep: 5.5, afterNudge: velocityRule })],
  );
  return [
    atLeast("bootstrap", bootstrap, 1),
    reported("nudged, positions only", without),
    atMost("nudged, with the velocity rule", withRule, 0.01),
  ];
}

export function lorenz96({ latentia }) {
  const { defineModel, simulate } = latentia;
  const [sites, spinUpRows] = [40, 100];
  const startingAt = (start) =>
    defineModel(modelText("lorenz96"), {
      parameters: Object.fromEntries(Array.from(start, (value, i) => [`start[${i + 1}]`, value])),
    });
  const draw = (seed) => {
    const start = randomStream({ seed: 2 * filterSeeds + seed }).uniform(sites);
    const whole = simulate(startingAt(start), { length: spinUpRows + 201, seed });
    const states = whole.states.subarray(spinUpRows * sites);
    const values = whole.values.subarray(spinUpRows * whole.width);
    return fromKnownStart(startingAt(states.subarray(0, sites)), { states, values });
  };
  const [bootstrap, small, large, byDefault] = meanErrors(latentia, 40, draw, [
    plain(100),
    nudged(100, { nudgeStep: 0.075 }),
    nudged(100, { nudgeStep: 0.25 }),
    { method: "nudged", particles: 100 },
  ]);
  return [
    atLeast("bootstrap", bootstrap, 0.85),
    atMost("nudged, step 0.075", small, 0.6),
    atMost("nudged, step 0.25", large, 0.22),
    reported("nudged with every default", byDefault),
  ];
}

export function linear({ latentia }) {
  const { filter, linearGaussian, simulate } = latentia;
  const [n, p, length] = [100, 20, 100];
  const diagonal = (size, value) => repeat(size, (i) => repeat(size, (j) => (i === j ? value : 0)));
  const draw = (seed) => {
    const random = randomStream({ seed: 2 * filterSeeds + seed });
    const model = linearGaussian({
      transition: diagonal(n, 1),
      transitionCov: diagonal(n, 0.1),
      observation: repeat(length, () => ({ rows: p, cols: n, data: random.binomial(p * n, 1, 0.5) })),
      observationCov: diagonal(p, 1),
      initialMean: new Float64Array(n),
      initialCov: diagonal(n, 1.1),
    });
    const { states, values } = simulate(model, { length, seed });
    return { model, states, values, target: filter(model, values, { method: "kalman" }).mean };
  };
  const gradient = { nudgeSelection: "independent", nudgeStep: 0.02 };
  const [bootstrap, unguarded, guarded, byDefault] = meanErrors(latentia, 20, draw, [
    plain(100),
    nudged(100, gradient),
    nudged(100, { ...gradient, nudgeGuard: true }),
    { method: "nudged", particles: 100 },
  ]);
  const { model, values } = draw(1);
  const { nudgesDownhill, nudgesTried } = filter(model, values, nudged(100, gradient)).diagnostics;
  return [
    atLeast("bootstrap", bootstrap, 0.8),
    atMost("nudged", unguarded, 0.32),
    atMost("nudged, with the guard", guarded, 0.32),
    reported("nudged with every default", byDefault),
    reported("share of unguarded moves that go downhill, one run", nudgesDownhill / nudgesTried),
  ];
}

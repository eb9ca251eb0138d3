import { linearGaussian, smooth } from "latentia";
import { expect, test } from "vitest";
import { chunks } from "../../src/core/matrix.js";
import { Correlation } from "../../src/dynamics/lookup-table/correlation.js";
import {
  type Draw,
  drawOf,
  observationsOf,
  required,
  rotationAt,
} from "../../src/dynamics/lookup-table/draw.js";
import { type Frame, latinHypercube, pointsOn } from "../../src/dynamics/lookup-table/frame.js";
import {
  drawFromPrior,
  ObservationFunction,
  TransitionFunction,
} from "../../src/dynamics/lookup-table/functions.js";
import { Observer } from "../../src/dynamics/lookup-table/observer.js";
import { PathMoves } from "../../src/dynamics/lookup-table/path-moves.js";
import { regress } from "../../src/dynamics/lookup-table/regression.js";
import { Sweep } from "../../src/dynamics/lookup-table/sweep.js";
import { drawWeights, Table } from "../../src/dynamics/lookup-table/table.js";
import { packSymmetric, unpackSymmetric } from "../../src/numerics/covariance.js";
import { choleskyInPlace } from "../../src/numerics/dense.js";
import { drawInverseWishart } from "../../src/numerics/distributions.js";
import { Random } from "../../src/numerics/random.js";
import { Chain } from "../../src/sampling/chain.js";
import { summarise } from "../../src/sampling/driver.js";
import {
  correlations,
  interpolation,
  logNormal,
  meanCovariance,
  regressors,
  rowsCovariance,
  tableMean,
} from "../oracles/lookup-table.js";
import {
  add,
  apply,
  dot,
  identity,
  invert,
  multiplyByTranspose,
  range,
  scaled,
} from "../oracles/matrices.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { beyond, jointScores } from "../support/joint-distribution.js";

const flat = (rows: number[][]) => Float64Array.from(rows.flat());
const matrixOf = (packed: Float64Array, size: number) => chunks(unpackSymmetric(packed, 0, size), size);

function frameOf(size: number, points: number, isKnown = false): Frame {
  const grid = latinHypercube(points, [[0, 1], ...range(size).map(() => [-2, 2])], new Random(3));
  const known: Partial<Frame> = { isIdentity: true, known: (_, state, out) => out.set(state) };
  return { states: size, outputs: size, dimensions: size + 1, timeScale: 8, grid, ...(isKnown && known) };
}

/** Parameters from their priors, as the documentation states them, and then the table and the path. */
function fillFromPrior(frame: Frame, draw: Draw, random: Random) {
  for (const { size, noise, signal, roughness } of [draw.transition, draw.observation]) {
    for (const [packed, mean] of [
      [noise, 0.1],
      [signal, 0.5],
    ] as const) {
      const root = flat(scaled(identity(size), Math.sqrt(2.01 * mean)));
      if (packed.length > 0)
        packSymmetric(drawInverseWishart(random, size + 3.01, root, size), size, packed, 0);
    }
    roughness.set(roughness.map(() => Math.exp(random.normal() - 0.5)));
  }
  drawFromPrior(draw, random);
  const [g, q] = [new TransitionFunction(frame, draw), frame.states];
  for (let t = 1; t * q < draw.path.length; t++)
    draw.path.set(
      g
        .at(t, draw.path.subarray((t - 1) * q, t * q))
        .withNoise()
        .sample(random),
      t * q,
    );
}

function example(size: number, points = 10, length = 8) {
  const [frame, random] = [frameOf(size, points), new Random(size)];
  const data = observationsOf(random.fillNormal(new Float64Array(length * size)), size);
  const draw = drawOf(frame, data);
  fillFromPrior(frame, draw, random);
  random.fillNormal(draw.path);
  const inputs = (lag: 0 | 1) => chunks(pointsOn(frame, draw.path, data.times, lag), size + 1);
  /** The data less f's linear mean, and their covariance. */
  const dense = (extra: number[][] = [], rows: number[] = []) => {
    const { coefficients, roughness, signal, noise } = draw.observation;
    const at = [...inputs(0), ...extra];
    const means = multiplyByTranspose(regressors(at), chunks(coefficients, size + 2)).flat();
    const covariance = rowsCovariance(
      correlations(at, at, [...roughness]),
      matrixOf(signal, size),
      matrixOf(noise, size),
    );
    return [[...data.values, ...rows].map((value, i) => value - means[i]), covariance] as const;
  };
  return { frame, data, draw, random, inputs, dense, grid: chunks(frame.grid, size + 1) };
}

/** The table's entries less their linear mean. */
function entriesOf(grid: number[][], { transition, weights }: Draw) {
  const L = flat(add(correlations(grid, grid, [...transition.roughness]), identity(grid.length), 1e-8));
  choleskyInPlace(L, grid.length);
  return apply(chunks(L, grid.length), [...weights]);
}

test("a Latin hypercube has a point in each stratum, off the diagonal", () => {
  const points = chunks(
    latinHypercube(
      20,
      [
        [0, 20],
        [0, 20],
      ],
      new Random(1),
    ).map(Math.floor),
    2,
  );
  for (const axis of [0, 1]) expect(points.map((z) => z[axis]).sort((a, b) => a - b)).toEqual(range(20));
  expect(points.filter(([a, b]) => a === b).length).toBeLessThan(6);
});

test("the whitened transition is the paper's, and at a grid point it is the table's entry", () => {
  const { frame, draw, grid } = example(1);
  const { roughness, coefficients, signal } = draw.transition;
  roughness.set([9, 3]);
  const [g, entries] = [new TransitionFunction(frame, draw), entriesOf(grid, draw)];
  const lawAt = ([time, x]: number[]) => g.at(time * frame.timeScale, Float64Array.of(x));
  for (const z of [
    [0.3, 0.4],
    [0.9, -1.7],
    [2, 5],
  ]) {
    const { weights, leftover } = interpolation(grid, z, [...roughness]);
    expectNear(lawAt(z).mean[0], dot([1, ...z], [...coefficients]) + dot(weights, entries), 1e-8);
    expectNear(lawAt(z).marginalVariances()[0], signal[0] * leftover, 1e-8);
  }
  for (const [i, z] of grid.entries()) {
    expectNear(lawAt(z).mean[0], dot([1, ...z], [...coefficients]) + entries[i], 1e-6);
    expectNear(lawAt(z).withNoise().marginalVariances()[0], draw.transition.noise[0], 1e-6);
  }
});

test("as the grid is refined, the path's density tends to the dense one", () => {
  const { frame, draw, random } = example(1, 10, 10);
  draw.transition.parameters.set([0.1, 0.5, 1, 1]);
  random.fillUniform(draw.path);
  const points = range(10).map((t) => [t / 10, draw.path[t]]);
  const targets = draw.path.subarray(1);
  const covariance = add(
    rowsCovariance(correlations(points, points, [1, 1]), [[0.5]], [[0.1]]),
    meanCovariance(points, 1),
  );
  const [coarse, fine] = [2, 15].map((side) => {
    const grid = flat(
      range(side ** 2).map((i) => [Math.floor(i / side) / (side - 1), (i % side) / (side - 1)]),
    );
    const table = new Table({ ...frame, grid }, draw.transition.roughness);
    const design = {
      points: flat(points),
      dimensions: 2,
      targets,
      correlation: table.pathCorrelation(table.lookUp(flat(points))),
    };
    return Math.abs(
      required(regress(design, required(rotationAt(draw.transition)))).logDensity -
        logNormal([...targets], covariance),
    );
  });
  expect(fine).toBeLessThan(1e-3);
  expect(coarse).toBeGreaterThan(1e-2);
});

test("the table's conditional mean is the paper's", () => {
  const { frame, draw, grid, inputs } = example(1);
  const { roughness, coefficients, signal, noise } = draw.transition;
  roughness.set([9, 3]);
  const [table, points] = [new Table(frame, roughness), flat(inputs(1))];
  const lookup = table.lookUp(points);
  const design = {
    points,
    dimensions: 2,
    targets: draw.path.subarray(1),
    correlation: table.pathCorrelation(lookup),
  };
  const regression = required(regress(design, required(rotationAt(draw.transition))));
  drawWeights(design, lookup, regression, coefficients, (count) => new Float64Array(count), draw.weights);
  const residuals = inputs(1).map((z, t) => draw.path[t + 1] - dot([1, ...z], [...coefficients]));
  expectAllNear(
    entriesOf(grid, draw),
    tableMean(grid, inputs(1), residuals, [...roughness], signal[0], noise[0]),
    1e-6,
  );
});

describeEachBackend("the look-up-table model's observations", () => {
  test.each([1, 3])("the rotated density of %i outputs is the dense one", (size) => {
    const { data, draw, inputs, dense } = example(size);
    const points = flat(inputs(0));
    const design = {
      points,
      dimensions: size + 1,
      targets: data.values,
      correlation: new Correlation(draw.observation.roughness).among(points),
    };
    const wanted = logNormal([...data.values], add(dense()[1], meanCovariance(inputs(0), size)));
    expectNear(required(regress(design, required(rotationAt(draw.observation)))).logDensity, wanted, 1e-8);
  });

  test.each([1, 2])(
    "a state's ratio is that of two full densities, update after update (%i outputs)",
    (size) => {
      const { frame, data, draw, random, dense } = example(size);
      const observer = new Observer(frame, data, draw);
      for (const slot of [3, 0, 7, 3, 4]) {
        const [before, state] = [logNormal(...dense()), random.fillNormal(new Float64Array(size))];
        const ratio = -observer.current(slot) + observer.proposed(slot, state, 0);
        observer.accept(slot);
        draw.path.set(state, (slot + 1) * size);
        expectNear(ratio, logNormal(...dense()) - before, 1e-7);
      }
    },
  );
});

test("a forecast conditions on the data with their noise, and on its own earlier rows", () => {
  const { frame, data, draw, random, dense } = example(2);
  const f = new ObservationFunction(frame, data, draw);
  const [points, rows]: [number[][], number[]] = [[], []];
  for (const t of [9, 10, 11]) {
    const state = Float64Array.of(0.3, t / 20);
    const [before, law] = [logNormal(...dense(points, rows)), f.at(t, state).withNoise()];
    const row = f.emit(t, state, random);
    points.push([t / 8, ...state]);
    rows.push(...row);
    expectNear(law.logDensity(row), logNormal(...dense(points, rows)) - before, 1e-8);
  }
});

test("a gap beside a value is drawn from its dense conditional law", () => {
  const { frame, data, draw, dense } = example(2);
  const [errors, covariance] = dense();
  const precision = invert(covariance).inverse[5];
  const gappy = { ...data, gaps: [5] };
  const filling = drawOf(frame, gappy, Float64Array.of(...draw.all, 7));
  new Observer(frame, gappy, filling).fillGaps(Float64Array.of(1));
  expectNear(
    filling.filled[0],
    data.values[5] - dot(precision, errors) / precision[5] + precision[5] ** -0.5,
    1e-8,
  );
});

test.each([0, 0.9])(
  "with no kernels the states are the Kalman smoother's (linear share %f)",
  (linearShare) => {
    const [frame, random, y] = [frameOf(1, 2), new Random(1), [0.5, 1.2, NaN, -0.3]];
    const data = observationsOf(Float64Array.from(y), 1);
    const draw = drawOf(frame, data);
    draw.parameters.set([0.1, 0, 1, 1, 0.2, 0, 1, 1]);
    draw.transition.coefficients.set([0.2, 0, 0.6]);
    draw.observation.coefficients.set([0, 0, 1.5]);
    const [moves, observer] = [new PathMoves(frame, data, draw), new Observer(frame, data, draw)];
    moves.linearShare = linearShare;
    const [table, points] = [
      new Table(frame, draw.transition.roughness),
      (): Float64Array => pointsOn(frame, draw.path, [1, 2, 3, 4], 1),
    ];
    const rotation = required(rotationAt(draw.transition));
    const paths = range(1100).map(() => {
      moves.move(
        { table, rotation, points: points(), lookup: table.lookUp(points()) },
        observer,
        random,
        false,
      );
      return draw.path.slice(1);
    });
    const system = {
      transition: [[0.6]],
      transitionOffset: [0.2],
      transitionCov: [[0.1]],
      observation: [[1.5]],
      observationCov: [[0.2]],
    };
    const { mean, variance } = smooth(
      linearGaussian({ ...system, initialMean: [0.2], initialCov: [[0.46]] }),
      y,
    );
    for (const t of range(4))
      for (const [power, wanted] of [
        [1, 0],
        [2, variance[t]],
      ]) {
        const found = summarise(
          Float64Array.from(paths.slice(100), (path) => (path[t] - mean[t]) ** power),
          1,
        );
        expect(Math.abs(found.mean - wanted)).toBeLessThan(
          (4 * found.deviation) / Math.sqrt(found.effectiveSampleSize),
        );
      }
  },
);

/** T = 8, with a row missing, and with two outputs a single gap too. `inflation` spoils the data that are redrawn. */
function scoresFor(size: number, isKnown: boolean, sweeps: number, inflation = 1) {
  const frame = frameOf(size, 10, isKnown);
  const pattern = new Float64Array(8 * size).fill(NaN, 2 * size, 3 * size);
  if (size > 1) pattern[8] = NaN;
  const data = observationsOf(pattern, size);
  const { parameters } = drawOf(frame, data);
  const problem = { frame, data, free: range(parameters.length), units: parameters.map(() => 1) };
  const nothing = observationsOf(new Float64Array(0), size);
  const redrawData = ({ sweep: { draw }, values }: State, random: Random) => {
    const f = new ObservationFunction(frame, nothing, draw);
    for (const [slot, t] of data.times.entries())
      values.set(
        f.emit(t, draw.path.subarray(t * size, (t + 1) * size), random).map((value) => inflation * value),
        slot * size,
      );
    draw.filled.set(data.gaps.map((at) => values[at]));
  };
  type State = { sweep: Sweep; values: Float64Array };
  return jointScores<State>(
    {
      fromPrior(random) {
        const values = data.values.slice();
        const state = {
          values,
          sweep: new Sweep({ ...problem, data: { ...data, values } }, random, () => {}),
        };
        fillFromPrior(frame, state.sweep.draw, random);
        redrawData(state, random);
        return state;
      },
      sweep: ({ sweep }) => sweep.step(false),
      redrawData,
      statistics({ sweep: { draw } }) {
        const found: Record<string, number> = {
          start: draw.path[0],
          state: Math.asinh(draw.path[2 * size]),
          weight: Math.asinh(draw.weights[1]),
        };
        for (const name of ["transition", "observation"] as const) {
          const { noise, signal, roughness, coefficients } = draw[name];
          for (const [part, packed] of Object.entries({ noise, signal }))
            for (const [i, entry] of packed.entries())
              found[`${name} ${part} ${i}`] =
                i === 1 ? entry / Math.sqrt(packed[0] * packed[2]) : Math.log(entry);
          for (const [i, entry] of roughness.entries()) found[`${name} roughness ${i}`] = Math.log(entry);
          if (coefficients.length > 0) found[`${name} slope`] = coefficients[2];
        }
        return found;
      },
    },
    { sweeps, runs: Math.max(30, Math.floor(sweeps / 40)), priorDraws: sweeps / 3 },
  );
}

const length = Number(process.env.LATENTIA_JOINT_SWEEPS ?? 600);

test.each([
  [1, false],
  [2, false],
  [2, true],
])(
  "sweeps keep the joint law of %i states and outputs (f known: %s)",
  (size, isKnown) => {
    expect(beyond(scoresFor(size, isKnown, length), 4)).toEqual({});
  },
  600_000,
);

test("that test sees data from the wrong law", () => {
  expect(beyond(scoresFor(1, true, 300, 3), 4)).not.toEqual({});
});

test("a chain resumes to the same draws", () => {
  const { frame, data, draw } = example(2);
  const problem = { frame, data, free: range(draw.parameters.length), units: draw.parameters.map(() => 1) };
  const transition = (random: Random) => new Sweep(problem, random, (sweep) => sweep.draw.all.set(draw.all));
  const sampler = { seed: 1, warmup: 8, iterations: 4, free: problem.free, transition };
  const whole = new Chain(sampler, 0);
  whole.advance(5);
  const resumed = new Chain(sampler, 0, structuredClone(whole.save()));
  for (const chain of [whole, resumed]) chain.advance(7);
  expect(resumed.draws).toEqual(whole.draws);
});

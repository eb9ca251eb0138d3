import {
  add,
  addVectors,
  apply,
  build,
  diagonalMatrix,
  dot,
  factorColumns,
  identity,
  type Matrix,
  multiply,
  multiplyByTranspose,
  range,
  scaled,
  type Vector,
} from "../oracles/matrices.js";
import { initialLaw, type System, stepOf } from "../oracles/system.js";

/** A seeded generator that shares nothing with the library's. */
export function createRandom(seed: number) {
  let counter = Math.imul(seed + 1, 0x2c1b3c6d);
  const uniform = () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (((bits ^ (bits >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  };
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  return { uniform, normal };
}

export type Random = ReturnType<typeof createRandom>;
export type Noise = "full" | "diagonal" | "singular" | "someZero" | "zero";
export type Start =
  | "known"
  | "singular"
  | "exact"
  | "wide"
  | "stationary"
  | "diffuse"
  | "partlyDiffuse"
  | "diffuseAndStationary";

export const varyingParts = [
  "transition",
  "observation",
  "transitionCov",
  "observationCov",
  "transitionOffset",
  "observationOffset",
  "control",
  "feedthrough",
] as const;

/** What kind of problem to draw. Everything in it is of order 1, but for a wide start. */
export interface Recipe {
  seed: number;
  states: number;
  outputs?: number;
  length?: number;
  horizon?: number;
  transition?: "dense" | "sparse" | "companion";
  transitionNoise?: Noise;
  observationNoise?: Noise;
  start?: Start;
  /** The variance of a wide start. */
  width?: number;
  gaps?: "none" | "whole" | "partial" | "leading";
  inputs?: number;
  offsets?: boolean;
  varying?: readonly (typeof varyingParts)[number][];
}

const normals = (random: Random, count: number) => range(count).map(random.normal);

function orthogonal(random: Random, size: number): Matrix {
  const rows: Matrix = [];
  while (rows.length < size) {
    let row = normals(random, size);
    for (const other of rows) row = addVectors(row, other, -dot(row, other));
    rows.push(row.map((value) => value / Math.hypot(...row)));
  }
  return rows;
}

/** Stable, but slow to forget, so that every state can be recovered from a few outputs. */
function randomTransition(random: Random, size: number, form: Recipe["transition"]): Matrix {
  const gain = () => 0.99 - (0.4 * random.uniform()) / size;
  if (form === "dense") return multiply(orthogonal(random, size), diagonalMatrix(range(size).map(gain)));
  const cycle = build(size, size, (i, j) => (i === (j + 1) % size ? 1 : 0));
  if (form === "companion") {
    cycle[0] = range(size).map((j) => (j === size - 1 ? -0.75 : (0.4 * random.uniform() - 0.2) / size));
    return cycle;
  }
  const turn = diagonalMatrix(range(size).map(gain));
  for (let i = 0; i + 1 < size; i += 3) {
    const [radius, angle] = [gain(), random.uniform() - 0.5];
    turn[i][i] = turn[i + 1][i + 1] = radius * Math.cos(angle);
    turn[i][i + 1] = radius * Math.sin(angle);
    turn[i + 1][i] = -turn[i][i + 1];
  }
  return multiply(turn, cycle);
}

function randomCovariance(random: Random, size: number, form: Noise): Matrix {
  if (form === "zero") return build(size, size, () => 0);
  const spread = range(size).map(() => 0.2 + random.uniform());
  if (form === "diagonal") return diagonalMatrix(spread);
  if (form === "someZero") return diagonalMatrix(spread.map((value, i) => (i % 2 ? 0 : value)));
  const rank = form === "singular" ? Math.ceil(size / 2) : size;
  const root = orthogonal(random, size).map((row) => row.slice(0, rank).map((value, j) => value * spread[j]));
  const product = multiplyByTranspose(root, root);
  return form === "singular" ? product : add(product, identity(size), 0.1);
}

function randomStart(random: Random, { states, start = "known", width = 1e8 }: Recipe) {
  const diffuse = range(states).filter((i) => i % 3 === 0);
  const full = randomCovariance(random, states, "full");
  const apart = build(states, states, (i, j) => (i % 3 === 0 || j % 3 === 0 ? 0 : full[i][j]));
  const starts: Record<Start, Pick<System, "initialCov" | "diffuse">> = {
    known: { initialCov: full },
    singular: { initialCov: randomCovariance(random, states, "singular") },
    exact: { initialCov: scaled(full, 0) },
    wide: { initialCov: scaled(identity(states), width) },
    stationary: { initialCov: "stationary" },
    diffuse: { initialCov: "diffuse" },
    partlyDiffuse: { initialCov: apart, diffuse },
    diffuseAndStationary: { initialCov: "stationary", diffuse },
  };
  return starts[start];
}

function randomSystem(random: Random, recipe: Recipe, steps: number): System {
  const { states: n, outputs: p = 1, inputs = 0, offsets = false, varying = [] } = recipe;
  const start = randomStart(random, recipe);
  // States that start stationary must not be driven by diffuse ones.
  const isCut = (i: number, j: number) =>
    recipe.start === "diffuseAndStationary" && !start.diffuse.includes(i) && start.diffuse.includes(j);
  const makers = {
    transition: () =>
      randomTransition(random, n, recipe.transition ?? "dense").map((row, i) =>
        row.map((value, j) => (isCut(i, j) ? 0 : value)),
      ),
    observation: () => {
      const directions = range(Math.ceil(p / n)).flatMap(() => orthogonal(random, n));
      return scaled(directions.slice(0, p), 0.7 + random.uniform());
    },
    transitionCov: () => randomCovariance(random, n, recipe.transitionNoise ?? "full"),
    observationCov: () => randomCovariance(random, p, recipe.observationNoise ?? "full"),
    ...(offsets && {
      transitionOffset: () => normals(random, n),
      observationOffset: () => normals(random, p),
    }),
    ...(inputs > 0 && {
      control: () => build(n, inputs, random.normal),
      feedthrough: () => build(p, inputs, random.normal),
    }),
  };
  const parts = Object.entries(makers).map(([name, make]) => [
    name,
    varying.some((part) => part === name) ? range(steps).map(() => make()) : make(),
  ]);
  return { ...Object.fromEntries(parts), initialMean: normals(random, n), ...start };
}

/** Observations drawn from the model itself, so that they are possible under singular noise. */
function drawValues(random: Random, system: System, length: number, inputs?: Matrix, startScale = 1): Matrix {
  const factors = new Map<Matrix, Vector[]>();
  const draw = (mean: Vector, covariance: Matrix) => {
    if (!factors.has(covariance)) factors.set(covariance, factorColumns(covariance));
    return factors.get(covariance).reduce((sum, column) => addVectors(sum, column, random.normal()), mean);
  };
  const start = initialLaw(system);
  let state = draw(start.mean, scaled(start.covariance, startScale));
  for (const i of start.diffuse) state[i] = 3 * random.normal();
  return range(length).map((t) => {
    const { F, Q, c, H, R, d } = stepOf(system, t, inputs);
    if (t > 0) state = draw(addVectors(apply(F, state), c), Q);
    return draw(addVectors(apply(H, state), d), R);
  });
}

function punchGaps(random: Random, values: Matrix, gaps: Recipe["gaps"] = "none"): Matrix {
  return values.map((row, t) => {
    const whole = gaps === "leading" ? t < 2 : gaps !== "none" && random.uniform() < 0.15;
    return row.map((value) => (whole || (gaps === "partial" && random.uniform() < 0.2) ? NaN : value));
  });
}

/** A model and data for it. The inputs and the time-varying parts reach over the horizon too. */
export function randomProblem(recipe: Recipe) {
  const { states, outputs = 1, horizon = 3, length = 8 + 2 * Math.ceil(states / outputs) } = recipe;
  const random = createRandom(recipe.seed);
  const system = randomSystem(random, recipe, length + horizon);
  const inputs = recipe.inputs ? build(length + horizon, recipe.inputs, random.normal) : undefined;
  const startScale = recipe.start === "wide" ? 1 / (recipe.width ?? 1e8) : 1;
  const values = punchGaps(random, drawValues(random, system, length, inputs, startScale), recipe.gaps);
  return { system, values, inputs, horizon };
}

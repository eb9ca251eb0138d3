// The start of a fit: principal components, linear EM, then bumps of no weight over the smoothed states.
import { varianceFloor } from "../../gaussian/em/driver.js";
import { sliceMoments } from "../../gaussian/two-slice/moments.js";
import { diagonalMatrix, range, submatrix } from "../../numerics/dense.js";
import { columnOf, meanOf } from "../../numerics/statistics.js";
import { type Basis, countOf, noBasis } from "./basis.js";
import { placeBasis } from "./centres.js";
import {
  type Expansion,
  featuresOf,
  type InitialLaw,
  type RadialSystem,
  smoothModelOf,
} from "./expansion.js";
import type { RadialFamily } from "./family.js";
import { deviationOf, firstPath } from "./first-path.js";
import { climb, type Lesson, maximise, scoreSlices } from "./learner.js";

/** Few, since a linear model takes what it cannot follow for noise, and in the end leaves the bumps no state to work on. */
const linearIterations = 10;
/** The share of each state's variance by which the first path is doubted. It keeps the first noises from zero. */
const doubt = 0.02;

const columnsOf = (table: Float64Array, width: number): Float64Array[] =>
  range(0, width).map((k) => columnOf(table, width, k));

/** The same linear part and noise on another basis, with weights of zero. */
function onBasis(expansion: Expansion, basis: Basis): Expansion {
  const { size } = expansion;
  const [width, old, count] = [featuresOf(expansion), countOf(expansion.basis), countOf(basis)];
  const wider = width - old + count;
  const coefficients = new Float64Array(size * wider);
  for (let k = 0; k < size; k++)
    coefficients.set(expansion.coefficients.subarray(k * width + old, (k + 1) * width), k * wider + count);
  return { ...expansion, basis, coefficients };
}

/** Unset ones are zero, but an offset is its target's mean, so that a large level cancels no digits in the first sums. */
function firstCoefficients(expansion: Expansion, targets: readonly Float64Array[]): Float64Array {
  const { coefficients, basis } = expansion;
  const width = featuresOf(expansion);
  const hasLinearTerm = !Number.isNaN(coefficients[countOf(basis)]);
  return coefficients.map((entry, at) => {
    if (!Number.isNaN(entry)) return entry;
    return at % width === width - 1 && !hasLinearTerm ? meanOf(targets[Math.floor(at / width)]) : 0;
  });
}

/** Unless it is given, the first state's law is that of all rows, so that the model suits any stretch of the series. */
function initialLaw(
  { placement }: RadialFamily,
  states: readonly Float64Array[],
  variances: readonly number[],
): InitialLaw {
  return {
    initialMean: placement.initialMean ?? Float64Array.from(states, meanOf),
    initialCovariance: placement.initialCovariance ?? diagonalMatrix(variances),
  };
}

/** Sets all that is unset, and leaves the rest as it is. Also gives the least variances of each equation's noise. */
export function startOf(
  family: RadialFamily,
  values: Float64Array,
  setting: Omit<Lesson, "freedoms">,
): { system: RadialSystem; floors: number[][] } {
  const { table } = setting;
  const { form, placement } = family;
  const [n, p, { length }] = [form.stateNames.length, form.outputs, table.series];
  const outputs = columnsOf(table.values, p);
  const given = form.counts.map((count, e) =>
    family.expansion(e, values, {
      ...noBasis(n),
      centres: new Float64Array(count * n),
      ...definedIn(placement.bases[e]),
    }),
  );
  const lacksWeights = given.map(
    ({ coefficients }, e) => form.counts[e] > 0 && Number.isNaN(coefficients[0]),
  );
  const linear = given.map((expansion, e) => (lacksWeights[e] ? onBasis(expansion, noBasis(n)) : expansion));

  const [width, count] = [featuresOf(given[1]), form.counts[1]];
  const part = (first: number, end: number): Float64Array =>
    submatrix(given[1].coefficients, width, range(0, p), range(first, end));
  const [matrix, offset] = [part(count, count + n), part(width - 1, width).map((entry) => entry || 0)];
  const path = firstPath(outputs, n, Number.isNaN(matrix[0]) ? null : { matrix, offset });
  const columns = [columnsOf(path, n), outputs];
  const variances = columns.map((own) => own.map((column) => deviationOf(column) ** 2));
  const floors = columns.map((own) => own.map(varianceFloor));

  let system: RadialSystem = {
    ...initialLaw(family, columns[0], variances[0]),
    expansions: linear.map((expansion, e) => ({
      ...expansion,
      coefficients: firstCoefficients(expansion, columns[e]),
      noise: Number.isNaN(expansion.noise[0]) ? diagonalMatrix(variances[e]) : expansion.noise,
    })),
  };
  const lesson: Lesson = {
    ...setting,
    smoother: { method: "unscentedEp" },
    freedoms: linear.map(({ coefficients, noise }, e) => ({
      coefficients: Array.from(coefficients, Number.isNaN),
      noise: Array.from(noise, Number.isNaN),
      floors: floors[e],
    })),
  };
  if (
    lesson.freedoms.some(({ coefficients, noise }) => coefficients.includes(true) || noise.includes(true))
  ) {
    const spread = diagonalMatrix(variances[0].map((variance) => doubt * variance));
    const covariance = new Float64Array(length * n * n).map((_, at) => spread[at % (n * n)]);
    const guess = { mean: path, covariance, lagCovariance: new Float64Array(covariance.length) };
    system = maximise(lesson, scoreSlices(lesson, system, guess, 0)).system;
    system = climb(lesson, system, { maxIterations: linearIterations, tolerance: 1e-4 }).point.system;
  }

  const { mean, variance } = sliceMoments(smoothModelOf(system), table.series, lesson.smoother);
  const states = columnsOf(mean, n);
  const spreads = columnsOf(variance, n).map((own, j) => meanOf(own) + deviationOf(states[j]) ** 2);
  const deviations = Float64Array.from(spreads, Math.sqrt);
  const expansions = system.expansions.map((expansion, e) =>
    lacksWeights[e]
      ? onBasis(expansion, placeBasis(placement.bases[e], form.counts[e], mean, deviations))
      : expansion,
  );
  return { system: { ...initialLaw(family, states, spreads), expansions }, floors };
}

function definedIn({ centres, widths }: Partial<Basis>): Partial<Basis> {
  return { ...(centres && { centres }), ...(widths && { widths }) };
}

// Linear-Gaussian systems with one output and independent noises, as flat row-major arrays.
import { normalGenerator } from "./random.mjs";

export const structuralVariances = { observation: 1, level: 0.1, slope: 0.001, seasonal: 0.05 };

/** Level and slope, then a dummy season if there is a period. */
export function structuralSystem(period) {
  const states = period ? period + 1 : 2;
  const transition = new Float64Array(states * states);
  const observation = new Float64Array(states);
  const stateVariances = new Float64Array(states);
  transition[0] = transition[1] = transition[states + 1] = observation[0] = 1;
  stateVariances.set([structuralVariances.level, structuralVariances.slope]);
  if (period) {
    transition.fill(-1, 2 * states + 2, 3 * states);
    for (let row = 3; row < states; row++) transition[row * states + row - 1] = 1;
    observation[2] = 1;
    stateVariances[2] = structuralVariances.seasonal;
  }
  return {
    states,
    transition,
    observation,
    stateVariances,
    observationVariance: structuralVariances.observation,
  };
}

/** No zero in the transition, whose spectral radius is about 0.8 by the circular law. */
export function denseSystem(states) {
  const normal = normalGenerator(states);
  const draws = (length, scale) =>
    Float64Array.from({ length }, () => (scale * normal()) / Math.sqrt(states));
  return {
    states,
    transition: draws(states * states, 0.8),
    observation: draws(states, 1),
    stateVariances: new Float64Array(states).fill(0.5),
    observationVariance: 1,
  };
}

/** Every 50th value is missing, so that no contender can stay in the steady state. */
export function simulateWithGaps(
  { states, transition, observation, stateVariances, observationVariance },
  length,
) {
  const normal = normalGenerator(1);
  const values = new Float64Array(length);
  let state = Float64Array.from({ length: states }, normal);
  let next = new Float64Array(states);
  for (let t = 0; t < length; t++) {
    let value = Math.sqrt(observationVariance) * normal();
    for (let row = 0; row < states; row++) {
      value += observation[row] * state[row];
      next[row] = Math.sqrt(stateVariances[row]) * normal();
      for (let col = 0; col < states; col++) next[row] += transition[row * states + col] * state[col];
    }
    values[t] = t % 50 === 49 ? NaN : value;
    [state, next] = [next, state];
  }
  return values;
}

export const rowsOf = (flat, width) =>
  Array.from({ length: flat.length / width }, (_, row) => [...flat.subarray(row * width, (row + 1) * width)]);

export const diagonalRows = (diagonal) =>
  Array.from(diagonal, (entry, row) => Array.from(diagonal, (_, col) => (row === col ? entry : 0)));

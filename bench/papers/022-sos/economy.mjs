// The multifractal economy's fixed quantities. Bit k of a state's number says whether component k is high.

export const dividendVolatility = 0.007;
export const excessGrowth = 0.00005;
export const correlation = 0.6;
export const meanRatio = 6000;
const consumptionVolatility = 0.00189;

export const indices = (count) => Array.from({ length: count }, (_, i) => i);
export const isHigh = (state, k) => (state >> k) & 1;

/** Gaussian elimination without pivoting, which suits I - B and positive definite matrices. Null at a pivot <= 0. */
export function solve(matrix, right) {
  const rows = matrix.map((row, i) => [...row, right[i]]);
  for (const [i, pivotRow] of rows.entries()) {
    if (!(pivotRow[i] > 0)) return null;
    for (const row of rows) {
      const factor = row === pivotRow ? 0 : row[i] / pivotRow[i];
      for (let j = i; j < row.length; j++) row[j] -= factor * pivotRow[j];
    }
  }
  return rows.map((row, i) => row.at(-1) / row[i]);
}

/** The price-dividend ratios, with the risk aversion at which their mean is 6000. */
function solvePrices(transition, volatility) {
  const ratiosAt = (alpha) => {
    const discount = volatility.map((s) =>
      Math.exp(excessGrowth - alpha * correlation * consumptionVolatility * s),
    );
    const system = transition.map((row, i) => row.map((chance, j) => Number(i === j) - chance * discount[j]));
    // A pivot of I - B fails just when B's spectral radius reaches 1.
    return solve(system, Array(volatility.length).fill(1))?.map((value) => value - 1);
  };
  const isTooSmall = (alpha) => !(ratiosAt(alpha)?.reduce((a, b) => a + b) <= meanRatio * volatility.length);
  let [low, high] = [0, 64];
  while (isTooSmall(high) && high < 1e12) high *= 2;
  for (let halvings = 0; halvings < 56; halvings++) {
    const middle = (low + high) / 2;
    if (isTooSmall(middle)) low = middle;
    else high = middle;
  }
  return { alpha: high, ratios: ratiosAt(high) ?? volatility.map(() => NaN) };
}

export function economy(components, { m0, gamma, b }) {
  const states = indices(2 ** components);
  const flips = indices(components).map(
    (k) => -Math.expm1(b ** (k + 1 - components) * Math.log1p(-gamma)) / 2,
  );
  const highCounts = states.map((j) => flips.reduce((count, _, k) => count + isHigh(j, k), 0));
  /** By the number of high components. */
  const levels = indices(components + 1).map(
    (count) => dividendVolatility * Math.sqrt(m0 ** count * (2 - m0) ** (components - count)),
  );
  const volatility = highCounts.map((count) => levels[count]);
  const transition = states.map((i) =>
    states.map((j) => flips.reduce((chance, flip, k) => chance * (isHigh(i ^ j, k) ? flip : 1 - flip), 1)),
  );
  return {
    states,
    flips,
    highCounts,
    levels,
    volatility,
    transition,
    ...solvePrices(transition, volatility),
  };
}

// Any stationary kernel on a lattice with gaps, exactly, with no N x N array (Neo, "Non-linear dynamics identification
// using Gaussian process prior models within a Bayesian context", 2008).
import { limits } from "../../core/limits.js";
import { logTwoPi } from "../../numerics/special.js";
import type { ToeplitzAlgorithm } from "../../numerics/toeplitz-factor.js";
import { anyTerm } from "../kernels/read.js";
import { noiseAt, type Problem } from "../problem.js";
import type { Solver } from "../solver.js";
import { addGradient, curvature, partsOf } from "./toeplitz-derivatives.js";
import { draw } from "./toeplitz-draws.js";
import { filter, predict } from "./toeplitz-prediction.js";
import { chooseAlgorithm, costsOf, gridOf, onGrid, systemOf, transformCost } from "./toeplitz-system.js";

/** The method "toeplitz". */
export interface ToeplitzOptions {
  /** For the method `"toeplitz"`. The default is the one with the fewest operations, or `"schur"` at tiny noise. */
  algorithm?: ToeplitzAlgorithm;
}

function obstacle(problem: Problem): string | null {
  const { outputs, kernel, ownNoise, options } = problem;
  if (outputs > 1) return "takes one output";
  if (anyTerm(kernel, "dependsOnPosition")) return "needs a stationary kernel";
  if (!problem.lattice()) return "needs times on a regular grid, with no repeats";
  const grid = gridOf(problem);
  if (ownNoise && grid.rows.some((row) => ownNoise[row] !== ownNoise[grid.rows[0]]))
    return "needs the same noise variance at every observation";
  if (grid.size > limits.toeplitzRows)
    return `takes a grid of at most ${limits.toeplitzRows} points, and this has ${grid.size}`;
  if (options.algorithm === "levinson" && grid.runs > 1)
    return 'cannot cross a gap with the algorithm "levinson"; "schur" and "fillIn" can';
  if (costsOf(grid)[chooseAlgorithm(problem, grid, 1)] < Infinity) return null;
  return `takes at most ${limits.toeplitzRunsTimesRows} runs times points ("schur") or ${limits.denseRows} missing points ("fillIn"), and this grid has ${grid.size} points in ${grid.runs} runs, ${grid.size - grid.rows.length} of them missing`;
}

export const toeplitz: Solver = {
  name: "toeplitz",
  options: ["algorithm"],
  obstacle,
  isExact: () => true,
  cost(problem) {
    const grid = gridOf(problem);
    const isNoiseless = grid.size > 0 && noiseAt(problem, grid.rows[0]) === 0;
    const algorithm = chooseAlgorithm(problem, grid, isNoiseless ? Infinity : 1);
    return 1e5 + 300 * grid.size + 10 * transformCost(grid.size) + costsOf(grid)[algorithm];
  },
  algorithm: (problem) => systemOf(problem, false)?.factor.algorithm,
  logLikelihood(problem, gradient) {
    const system = systemOf(problem, gradient !== undefined);
    if (!system) return 0;
    if (gradient) addGradient(problem, system, gradient);
    const [logDeterminant, quadraticForm] = partsOf(system);
    return -(logDeterminant + quadraticForm + system.grid.rows.length * logTwoPi) / 2;
  },
  curvature,
  inverse(problem) {
    const system = systemOf(problem, true);
    return (x) => {
      const result = new Float64Array(x.length);
      if (!system) return result;
      const { grid, factor, variance } = system;
      const solution = factor.solve(onGrid(grid, x));
      for (let i = 0; i < grid.rows.length; i++) result[grid.rows[i]] = solution[grid.kept[i]] / variance;
      return result;
    };
  },
  predict,
  filter,
  draw,
};

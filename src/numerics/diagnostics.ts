import type { HypothesisTest, ResidualTests } from "../core/results.js";
import { range } from "./dense.js";
import { residualTests } from "./residual-tests.js";
import { columnOf } from "./statistics.js";

function leastLikely<T extends HypothesisTest>(tests: (T | null)[]): T | null {
  return tests.reduce((worst, test) => (test && (!worst || test.pValue < worst.pValue) ? test : worst), null);
}

/** Tests each output's residuals, and puts the worst result of each test at the top. */
export function diagnose(
  residuals: Float64Array,
  width: number,
  options: Parameters<typeof residualTests>[1],
): ResidualTests & { outputs: ResidualTests[] } {
  const outputs = range(0, width).map((k) => residualTests(columnOf(residuals, width, k), options));
  return {
    serialCorrelation: leastLikely(outputs.map((tests) => tests.serialCorrelation)),
    normality: leastLikely(outputs.map((tests) => tests.normality)),
    changingVariance: leastLikely(outputs.map((tests) => tests.changingVariance)),
    outputs,
  };
}

// The one check of gradients against differences, for operations, layers and whole objectives.
import { expect } from "vitest";
import { type Shape, Tape, type Tensor } from "../../src/numerics/autodiff/tape.js";
import { Scope, WeightLayout } from "../../src/numerics/autodiff/weights.js";
import { Random } from "../../src/numerics/random.js";
import { expectNear } from "./compare.js";

interface GradientCheck {
  /** Relative to the slope, or to a hundredth of the largest slope if that is more. */
  tolerance?: number;
  step?: number;
  /** The most entries to try in each weight. */
  entries?: number;
}

/**
 * Checks the slopes of `objective` at `values`. It must make its draws from a fresh `Random` at each call. A result
 * with several entries is summed with uneven weights, so that a misplaced adjoint shows.
 */
export function expectWeightGradients(
  layout: WeightLayout,
  values: Float64Array,
  objective: (scope: Scope) => Tensor,
  { tolerance = 1e-6, step = 1e-5, entries = 24 }: GradientCheck = {},
) {
  const tape = new Tape();
  const point = values.slice();
  const evaluate = (gradient: Float64Array | null) => {
    tape.reset();
    const result = objective(new Scope(tape, point, gradient));
    const weightOf = (i: number) => 1 + 0.7 * Math.sin(2.3 * i);
    const total = tape.output([], [result]);
    total.value[0] = result.value.reduce((sum, entry, i) => sum + weightOf(i) * entry, 0);
    tape.record(total, ([slope]) => {
      for (let i = 0; i < result.value.length; i++) result.gradient[i] += slope * weightOf(i);
    });
    tape.backward(total);
    return total.value[0];
  };
  // The gradient starts at 1, so that an adjoint that overwrites shows.
  const raised = new Float64Array(point.length).fill(1);
  const value = evaluate(raised);
  const gradient = raised.map((slope) => slope - 1);
  expect(Number.isFinite(value), `the objective is ${value}`).toBe(true);
  expectNear(evaluate(null), value, 1e-11, "the objective without gradients");
  const largest = gradient.reduce((most, slope) => Math.max(most, Math.abs(slope)), 0);
  expect(largest, "the largest slope").toBeGreaterThan(0);

  for (const { name, start, end } of layout.weights) {
    const count = Math.min(entries, end - start);
    for (let k = 0; k < count; k++) {
      const at = start + Math.round((k * (end - start - 1)) / Math.max(1, count - 1));
      const moved = (by: number) => {
        point[at] = values[at] + by;
        return evaluate(null);
      };
      const slope = (moved(step) - moved(-step)) / (2 * step);
      point[at] = values[at];
      const rounding = (8 * Number.EPSILON * Math.abs(value)) / step;
      const scale = Math.max(Math.abs(slope), largest / 100) + rounding / tolerance;
      expectNear(gradient[at], slope, tolerance, `the slope in ${name}[${at - start}]`, scale);
    }
  }
}

/** A shape, for seeded normal entries, or a shape with its entries. */
type Input = Shape | { shape: Shape; value: ArrayLike<number> };

/** The same check, for a function of tensors. */
export function expectGradients(
  inputs: readonly Input[],
  operation: (...tensors: Tensor[]) => Tensor,
  check?: GradientCheck,
) {
  const layout = new WeightLayout();
  for (const [i, input] of inputs.entries()) {
    if ("shape" in input) layout.add(`input ${i}`, input.shape, (out) => out.set(input.value));
    else layout.add(`input ${i}`, input, (out, random) => void random.fillNormal(out));
  }
  const objective = (scope: Scope) => operation(...layout.weights.map((weight) => scope.get(weight)));
  expectWeightGradients(layout, layout.initial(new Random(1)), objective, check);
}

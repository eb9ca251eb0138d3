import { describe, expect, it } from "vitest";
import { defineModel, filter, smooth } from "../../src/index.js";
import { fifthOrder, gaussHermite } from "../../src/numerics/cubature.js";

const normalMoment = (k) => (k === 0 ? 1 : k % 2 ? 0 : (k - 1) * normalMoment(k - 2));
const moment = ({ count, points, weights }, powers) =>
  weights.reduce((sum, w, p) => sum + powers.reduce((x, k, d) => x * points[d * count + p] ** k, w), 0);
const powersUpTo = (q, degree) =>
  q === 0
    ? [[]]
    : Array.from({ length: degree + 1 }, (_, k) =>
        powersUpTo(q - 1, degree - k).map((rest) => [k, ...rest]),
      ).flat();

describe("cubature rules", () => {
  it.each([3, 20, 21, 200])("Gauss-Hermite of order %i has the normal's moments", (order) => {
    for (let k = 0; k < Math.min(2 * order, 60); k += 2)
      expect(moment(gaussHermite(1, order), [k]) / normalMoment(k)).toBeCloseTo(1, 11);
    expect(moment(gaussHermite(2, order), [4, 2])).toBeCloseTo(3, 11);
  });

  it.each([1, 2, 6])("the fifth-order rule is exact to degree 5 in %i dimensions", (q) => {
    const rule = fifthOrder(q);
    expect(rule.count).toBe(2 * q * q + 1);
    for (const powers of powersUpTo(q, 5))
      expect(moment(rule, powers)).toBeCloseTo(
        powers.reduce((x, k) => x * normalMoment(k), 1),
        12,
      );
  });

  it("refuses too many points", () => expect(() => gaussHermite(6)).toThrow(/fifthOrder/));
});

describe("the unscented filter with a cubature rule", () => {
  const model = defineModel(`
    initial a ~ normal(1, 1)
    initial b ~ normal(2, 0.5)
    state a ~ normal(0.9 * prev(a), 0.1)
    state b ~ normal(0.9 * prev(b), 0.1)
    observe y ~ normal(a * b, 1)`);

  it.each(["gaussHermite", "fifthOrder"])("%s has the exact moments of a product", (cubature) => {
    // E y = 2, var y = 4 + 0.25 + 0.25 + 1, and cov(a, y) = 2. The 2n + 1 points miss one of the quarters.
    const result = filter(model, [5], { method: "unscented", cubature });
    expect(result.logLikelihood).toBeCloseTo(-0.5 * (Math.log(2 * Math.PI * 5.5) + 9 / 5.5), 11);
    expect(smooth(model, [5, null], { method: "unscented", cubature }).mean[0]).toBeCloseTo(1 + 6 / 5.5, 11);
  });

  it("refuses the settings of other points", () =>
    expect(() => filter(model, [5], { method: "unscented", cubature: "fifthOrder", kappa: 1 })).toThrow(
      /kappa/,
    ));
});

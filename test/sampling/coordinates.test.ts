import { expect, test } from "vitest";
import { ParameterLayout } from "../../src/core/parameters.js";
import { logDeterminant } from "../../src/numerics/cholesky.js";
import { range } from "../../src/numerics/dense.js";
import { Random } from "../../src/numerics/random.js";
import { Coordinates } from "../../src/sampling/coordinates.js";

function coordinatesOf(domain, shape, values?, free?) {
  const layout = new ParameterLayout();
  layout.add("p", domain, shape);
  const ones = new Float64Array(layout.size).fill(1);
  return {
    size: layout.size,
    coordinates: new Coordinates(
      layout,
      values ? Float64Array.from(values) : ones,
      free ?? range(0, layout.size),
      ones,
    ),
  };
}

/** Half the log-determinant of J J', with J by central differences. */
function logJacobianByDifferences(coordinates, z) {
  const rows = z.map((entry, i) => {
    const [above, below] = [1e-5, -1e-5].map((step) => coordinates.decode(z.with(i, entry + step)));
    return z.map((_, j) => (above[j] - below[j]) / 2e-5);
  });
  return (
    logDeterminant(rows.map((a) => rows.map((b) => a.reduce((sum, entry, j) => sum + entry * b[j], 0)))) / 2
  );
}

test.each([
  [{ kind: "real" }, null],
  [{ kind: "variance" }, [2]],
  [{ kind: "interval", low: -2, high: 5 }, null],
  [{ kind: "interval", low: 3, high: Infinity }, null],
  [{ kind: "interval", low: -Infinity, high: -3 }, null],
  [{ kind: "autoregressive" }, [1]],
  [{ kind: "autoregressive" }, [5]],
  [{ kind: "movingAverage" }, [4]],
  [{ kind: "covariance", size: 1 }, [1, 1]],
  [{ kind: "covariance", size: 3 }, [3, 3]],
])("%j %j maps one to one, with the Jacobian that differences give", (domain, shape) => {
  const { size, coordinates } = coordinatesOf(domain, shape);
  const random = new Random(1);
  const constants = range(0, 8).map(() => {
    const z = range(0, size).map(() => 0.7 * random.normal());
    const back = coordinates.encode(coordinates.decode(z));
    for (const [i, entry] of z.entries()) expect(back[i]).toBeCloseTo(entry, 9);
    return coordinates.logJacobian(z) - logJacobianByDifferences(coordinates, z);
  });
  for (const constant of constants) expect(constant).toBeCloseTo(constants[0], 5);
});

test("a point that rounds onto an edge, or overflows, is refused", () => {
  expect(coordinatesOf({ kind: "interval", low: -1, high: 1 }, null).coordinates.decode([50])).toBeNull();
  const { coordinates } = coordinatesOf({ kind: "variance" }, null);
  expect([
    coordinates.decode([-800]),
    coordinates.decode([800]),
    coordinates.encode(Float64Array.of(0)),
  ]).toEqual([null, null, null]);
});

test("a group that is partly fixed stays in its domain", () => {
  const ar = coordinatesOf({ kind: "autoregressive" }, [2], [0, 0.5], [0]).coordinates;
  expect([ar.decode([0.49]), ar.decode([0.51])]).toEqual([Float64Array.of(0.49, 0.5), null]);
  const covariance = coordinatesOf({ kind: "covariance", size: 2 }, [2, 2], [1, 0, 4], [1]).coordinates;
  expect([covariance.decode([1.9]), covariance.decode([2.1])]).toEqual([Float64Array.of(1, 1.9, 4), null]);
});

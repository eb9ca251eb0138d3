// Each fused operation beside the plain composition of the tape's own: the same values, and the same slopes.
import { expect, test } from "vitest";
import { drawFromProduct } from "../../../src/deep/switching/operations/draw.js";
import type { Law, Reading } from "../../../src/deep/switching/operations/law.js";
import { drift, propagate } from "../../../src/deep/switching/operations/predict.js";
import { reweigh } from "../../../src/deep/switching/operations/reweigh.js";
import { sharesOf } from "../../../src/deep/switching/operations/shares.js";
import { update } from "../../../src/deep/switching/operations/update.js";
import { Random } from "../../../src/numerics/random.js";
import * as ad from "../../oracles/operations.js";
import { describeEachBackend } from "../../support/backends.js";
import { expectAllNear, expectNear } from "../../support/compare.js";

type Operation = (...inputs: ad.Tensor[]) => ad.Tensor[];

function expectSame(shapes: ad.Shape[], fused: Operation, plain: Operation) {
  const [actual, wanted] = [fused, plain].map((operation) => {
    const [tape, random] = [new ad.Tape(), new Random(3)];
    const inputs = shapes.map((shape) => {
      const { value } = ad.normalNoise(tape, shape, random);
      return tape.variable(shape, value, new Float64Array(value.length).fill(1));
    });
    const out = ad.concat(operation(...inputs).map((part) => ad.reshape(part, [-1])));
    tape.backward(ad.multiply(out, ad.normalNoise(tape, out.shape, random)));
    return [out.value, ...inputs.map(({ gradient }) => gradient)];
  });
  for (const [i, array] of wanted.entries())
    expectAllNear(actual[i], array, 1e-9, i === 0 ? "values" : `slopes in input ${i - 1}`);
}

const lawOf = (mean: ad.Tensor, root: ad.Tensor): Law => ({
  mean,
  covariance: ad.addDiagonal(ad.matmul(root, root, { transposeB: true }), 0.3),
});
const sandwich = (outer: ad.Tensor, inner: ad.Tensor) =>
  ad.matmul(ad.matmul(outer, inner), outer, { transposeB: true });
const partsOf = ({ mean, covariance }: Law) => [mean, covariance];
const fixed = (like: ad.Tensor, shape: ad.Shape, entries: number[]) =>
  like.tape.constant(shape, Float64Array.from(entries));
/** From two series to their four particles. */
const spread = (x: ad.Tensor) => ad.gather(x, 0, [0, 0, 1, 1]);

function plainPropagate({ mean, covariance }: Law, { matrix, offset, noise }: Reading): Law {
  return {
    mean: ad.add(ad.matvec(matrix, mean), offset ?? 0),
    covariance: ad.addDiagonal(sandwich(matrix, covariance), noise),
  };
}

function plainUpdate(law: Law, reading: Reading, observed: ad.Tensor): ad.Tensor[] {
  const { mean, covariance } = plainPropagate(law, reading);
  const gain = ad.transpose(ad.solvePositive(covariance, ad.matmul(reading.matrix, law.covariance)));
  const kept = ad.subtract(ad.identity(mean.tape, law.mean.shape[1]), ad.matmul(gain, reading.matrix));
  return [
    ad.add(law.mean, ad.matvec(gain, ad.subtract(observed, mean))),
    ad.add(sandwich(kept, law.covariance), sandwich(gain, ad.diagonalMatrix(reading.noise))),
    ad.multivariateNormalLogDensity(observed, mean, ad.cholesky(covariance)),
  ];
}

const n = 3;
const lawShapes = [
  [4, n],
  [4, n, n],
];

describeEachBackend("the switching model's fused operations", () => {
  test("propagate", () => {
    const by =
      (work: typeof propagate): Operation =>
      (mean, root, matrix, offset, noise) =>
        partsOf(work(lawOf(mean, root), { matrix, offset, noise }));
    expectSame([...lawShapes, [4, 5, n], [4, 5], [4, 5]], by(propagate), by(plainPropagate));
  });

  test.each([2, 5])("the update on %i entries, of which the second is a gap", (a) => {
    const seen = [0, 2, 3, 4].slice(0, a - 1);
    expectSame(
      [...lawShapes, [4, a, n], [4, a], [4, a], [2, a]],
      (mean, root, matrix, offset, logNoise, values) => {
        const observed = ad.add(values, fixed(values, [a], [0, NaN, 0, 0, 0].slice(0, a)));
        const out = update(lawOf(mean, root), { matrix, offset, noise: ad.exp(logNoise) }, observed);
        return [...partsOf(out), out.logDensity];
      },
      (mean, root, ...rest) => {
        const [matrix, offset, logNoise, values] = rest.map((x) => ad.gather(x, 1, seen));
        return plainUpdate(lawOf(mean, root), { matrix, offset, noise: ad.exp(logNoise) }, spread(values));
      },
    );
  });

  test("the product with an encoder, its draw, and the ratio of densities", () => {
    const normals = new Random(5).fillNormal(new Float64Array(4 * n));
    expectSame(
      [...lawShapes, [2, n], [2, n]],
      (mean, root, e, logE) => {
        const out = drawFromProduct(lawOf(mean, root), { mean: e, variance: ad.exp(logE) }, normals);
        return [out.drawn, ad.subtract(out.logEvidence, out.logEncoder)];
      },
      (mean, root, e, logE) => {
        const [{ covariance }, E] = [lawOf(mean, root), ad.exp(spread(logE))];
        const G = ad.transpose(ad.solvePositive(ad.addDiagonal(covariance, E), covariance));
        const centre = ad.add(mean, ad.matvec(G, ad.subtract(spread(e), mean)));
        const lower = ad.cholesky(ad.matmul(G, ad.diagonalMatrix(E)));
        const drawn = ad.add(centre, ad.matvec(lower, mean.tape.constant([4, n], normals)));
        const logPrior = ad.multivariateNormalLogDensity(drawn, mean, ad.cholesky(covariance));
        return [drawn, ad.subtract(logPrior, ad.multivariateNormalLogDensity(drawn, centre, lower))];
      },
    );
  });

  test("the shares", () =>
    expectSame(
      [[4, 5]],
      (x) => [sharesOf(x)],
      (x) => [ad.softmax(x)],
    ));
});

test.each([false, true])("a structure's step, with a slope: %s", (hasSlope) => {
  const emission = [1, 1, 0, 1, 0, 1];
  expectSame(
    [...lawShapes, [4, n], [4, n], [4, 1], [2, 1]],
    (mean, root, offset, logW, logR, values) => {
      const law = drift(lawOf(mean, root), hasSlope, offset, ad.exp(logW));
      const out = update(
        law,
        { matrix: fixed(mean, [2, 1, n], emission), offset: null, noise: ad.exp(logR) },
        values,
      );
      return [...partsOf(out), out.logDensity];
    },
    (mean, root, offset, logW, logR, values) => {
      const matrix = fixed(mean, [n, n], [1, Number(hasSlope), 0, 0, 1, 0, 0, 0, 1]);
      const law = plainPropagate(lawOf(mean, root), { matrix, offset, noise: ad.exp(logW) });
      const reading = { matrix: spread(fixed(mean, [2, 1, n], emission)), offset: null, noise: ad.exp(logR) };
      return plainUpdate(law, reading, spread(values));
    },
  );
});

test("reweighing, where one series was resampled", () => {
  expectSame(
    [[2, 3], [6], [6]],
    (carried, up, down) =>
      Object.values(
        reweigh(carried, Uint8Array.of(0, 1), [
          { term: up, sign: 1 },
          { term: down, sign: -1 },
        ]),
      ),
    (carried, up, down) => {
      const before = ad.select(fixed(up, [2, 1], [1, 0]), carried, -Math.log(3));
      const logs = ad.add(before, ad.reshape(ad.subtract(up, down), [2, 3]));
      return [ad.logSoftmax(logs), ad.logSumExp(logs)];
    },
  );
});

test.each([1, 4])("a variance of 1e8 updated on %i entries with noise 1e-9 keeps its digits", (size) => {
  const tape = new ad.Tape();
  const matrix = ad.expand(ad.identity(tape, size), 0);
  const law = { mean: ad.filled(tape, [1, size]), covariance: ad.multiply(matrix, 1e8) };
  const out = update(law, { matrix, offset: null, noise: ad.filled(tape, [1, size], 1e-9) }, law.mean);
  expectNear(out.covariance.value[0] / 1e-9, 1, 1e-9);
  expect(out.covariance.value.every((entry) => entry >= 0)).toBe(true);
});

import { expect, it } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { activations } from "../../src/backend/network.js";
import { Adam, gradientNorm } from "../../src/numerics/adam.js";
import { Random } from "../../src/numerics/random.js";
import { curves } from "../oracles/networks.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const random = new Random(3);
const normals = (size: number) => random.fillNormal(new Float64Array(size));
const names = Object.keys(activations) as (keyof typeof activations)[];

/** A layer with its result and gradients by plain loops. Each gradient starts at 1. */
function denseCase([groups, rows, inputs, outputs, shared]: number[], at: number) {
  const name = names[at % names.length];
  const [f, slope] = curves[name];
  const x = normals((shared ? 1 : groups) * rows * inputs);
  const [w, b, dy] = [inputs, 1, rows].map((count) => normals(groups * count * outputs));
  const [y, gated, dx, dw, db] = [dy, dy, x, w, b].map((like) => like.slice().fill(1));
  for (let i = 0; i < y.length; i++) {
    const [row, j] = [Math.floor(i / outputs), i % outputs];
    const group = Math.floor(row / rows);
    const [xAt, wAt] = [(shared ? row % rows : row) * inputs, group * inputs * outputs + j];
    let sum = b[group * outputs + j];
    for (let k = 0; k < inputs; k++) sum += x[xAt + k] * w[wAt + k * outputs];
    const delta = dy[i] * slope(sum);
    [y[i], gated[i]] = [f(sum), slope(sum) * sum];
    db[group * outputs + j] += delta;
    for (let k = 0; k < inputs; k++) {
      dx[xAt + k] += delta * w[wAt + k * outputs];
      dw[wAt + k * outputs] += delta * x[xAt + k];
    }
  }
  const sizes = [groups, rows, inputs, outputs, shared, activations[name]] as const;
  return { sizes, x, w, b, dy, y, gated, dx, dw, db };
}

// Either side of every block size, and then small shapes at random.
const upTo = (most: number) => 1 + Math.floor(most * random.uniform());
const denseCases = [
  [1, 96, 3, 32, 0],
  [2, 259, 5, 3, 1],
  [2, 261, 2, 8, 0],
  [1, 7, 270, 16, 0],
  [1, 3, 5, 263, 0],
  [2, 13, 67, 1, 0],
  [2, 0, 3, 4, 0],
  [1, 3, 0, 5, 0],
  ...Array.from({ length: 24 }, () => [upTo(3), upTo(14), upTo(10), upTo(18), upTo(2) - 1]),
].map(denseCase);

describeEachBackend("the network kernels", ({ name: backEnd }) => {
  it("equal plain loops for a dense layer, forward and backward", () => {
    for (const { sizes, x, w, b, dy, ...wanted } of denseCases) {
      const [y, gated, dx, dw, db] = [dy, dy, x, w, b].map((like) => like.slice().fill(1));
      kernels().denseForward(...sizes, x, w, b, null, y);
      kernels().denseForward(...sizes, x, w, b, y, gated);
      kernels().denseBackward(...sizes, x, w, y, dy, dx, dw, db);
      for (const [key, found] of Object.entries({ y, gated, dx, dw, db }))
        expectAllNear(found, wanted[key], 1e-12, `${key} of ${sizes}`);
    }
  });

  it.each(names)("keep the digits of %s at every size, and pass NaN on", (name) => {
    const magnitudes = [1e-200, 1e-9, 0.124, 0.126, 0.3, 4.5, 4.7, 35, 600, 1e4, 1e300];
    const x = Float64Array.from([0, Number.NaN, ...magnitudes, ...magnitudes.map((size) => -size)]);
    const [y, dx, one] = [x.slice(), new Float64Array(x.length), Float64Array.of(1)];
    const sizes = [1, x.length, 1, 1, 0, activations[name]] as const;
    kernels().denseForward(...sizes, x, one, null, null, y);
    kernels().denseBackward(...sizes, x, one, y, x.slice().fill(1), dx, null, null);
    const [f, slope] = curves[name];
    x.forEach((at, i) => {
      expectNear(y[i], f(at), 1e-13, `f(${at})`, Math.abs(f(at)));
      // A slope found from a value near 1 has only absolute accuracy.
      const scale = name === "softplus" ? slope(at) : 1;
      if (!Number.isNaN(at)) expectNear(dx[i], slope(at), 1e-13, `f'(${at})`, scale);
    });
  });

  it("take Adam's steps as the papers write them", () => {
    const adam = new Adam(19, { meanDecay: 0.8, squareDecay: 0.9, epsilon: 0.01, weightDecay: 0.3 });
    const point = normals(19);
    const [wanted, m, v] = [point.slice(), new Float64Array(19), new Float64Array(19)];
    for (let t = 1; t <= 4; t++) {
      const gradient = normals(19);
      expectNear(gradientNorm(gradient), Math.hypot(...gradient), 1e-14);
      adam.step(point, gradient, 0.1);
      gradient.forEach((g, i) => {
        m[i] = 0.8 * m[i] + 0.2 * g;
        v[i] = 0.9 * v[i] + 0.1 * g * g;
        const move = m[i] / (1 - 0.8 ** t) / (Math.sqrt(v[i] / (1 - 0.9 ** t)) + 0.01);
        wanted[i] -= 0.1 * (move + 0.3 * wanted[i]);
      });
    }
    expectAllNear(point, wanted, 1e-14);
    expect(gradientNorm(Float64Array.of(1, 2, Number.NaN))).toBeNaN();
  });

  it.runIf(backEnd !== "wasm")("refuse any array of the wrong length", () => {
    const calls = {
      denseForward: [
        [2, 3, 4, 5, 0, 1],
        [24, 40, 10, 30, 30],
      ],
      denseBackward: [
        [2, 3, 4, 5, 1, 1],
        [12, 40, 30, 30, 12, 40, 10],
      ],
      lstmForward: [
        [2, 3],
        [24, 6, 24, 6, 6],
      ],
      lstmBackward: [
        [2, 3],
        [6, 24, 6, 6, 6, 24, 6],
      ],
      gruForward: [
        [2, 3],
        [18, 18, 6, 18, 6],
      ],
      gruBackward: [
        [2, 3],
        [18, 6, 18, 6, 18, 18, 6],
      ],
      adamStep: [
        [3, 0.9, 0.9, 1, 1, 1, 1],
        [3, 3, 3, 3],
      ],
      sumOfSquares: [[3], [3]],
    };
    for (const [name, [numbers, lengths]] of Object.entries(calls)) {
      const callWithShort = (short: number) =>
        kernels()[name](
          ...numbers,
          ...lengths.map((size, i) => new Float64Array(size - Number(i === short))),
        );
      expect(callWithShort(-1)).toBe(0);
      for (const short of lengths.keys()) expect(() => callWithShort(short)).toThrow("another length");
    }
  });
});

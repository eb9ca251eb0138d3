import { describe, expect, it } from "vitest";
import {
  Dense,
  Embedding,
  GroupedDense,
  GroupedMlp,
  GruCell,
  glorot,
  he,
  Lstm,
  Mlp,
  orthogonal,
  TimeConvolution,
} from "../../src/deep/layers/index.js";
import {
  concat,
  Scope,
  type Shape,
  Tape,
  type Tensor,
  type Weight,
  WeightLayout,
} from "../../src/numerics/autodiff/index.js";
import { Random } from "../../src/numerics/random.js";
import { curves, gruStep, linear, lstmStep, rowsOf } from "../oracles/networks.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectWeightGradients } from "../support/gradient-check.js";

const names = Object.keys(curves) as (keyof typeof curves)[];
const joined = (...parts: Tensor[]) => concat(parts.map((part) => ({ ...part, shape: [part.value.length] })));

/** Checks the values against `oracle`, the gradients against differences, and that freezing one weight spares the rest. */
function expectLayer(
  layout: WeightLayout,
  apply: (scope: Scope) => Tensor,
  oracle: (read: (weight: Weight) => number[]) => number[],
) {
  const values = new Random(5).fillNormal(new Float64Array(layout.size)).map((value) => 0.6 * value);
  const run = (isFrozen: (weight: Weight) => boolean) => {
    const scope = new Scope(new Tape(), values, new Float64Array(layout.size), isFrozen);
    const out = apply(scope);
    scope.tape.backward(out);
    return { value: out.value, gradient: scope.gradient };
  };
  const whole = run(() => false);
  expectAllNear(
    whole.value,
    oracle(({ start, end }) => [...values.subarray(start, end)]),
    1e-13,
  );
  expectWeightGradients(layout, values, apply, { entries: 6 });
  for (const free of layout.weights) {
    const wanted = whole.gradient.map((slope, i) => (i >= free.start && i < free.end ? slope : 0));
    expectAllNear(run((weight) => weight !== free).gradient, wanted, 1e-13, `with only ${free.name} free`);
  }
}

describeEachBackend("layers equal their equations, with the right gradients", () => {
  it.each(names)("an MLP with %s", (activation) => {
    const layout = new WeightLayout();
    const x = layout.add("x", [2, 3, 4]);
    const mlp = new Mlp(layout, "mlp", [4, 8, 3], { activation, last: { bias: false } });
    const [first, last] = mlp.layers;
    expectLayer(
      layout,
      (scope) => mlp.apply(scope, scope.get(x)),
      (read) =>
        rowsOf(read(x), 4).flatMap((row) =>
          linear(
            linear(row, read(first.weights), read(first.bias)).map(curves[activation][0]),
            read(last.weights),
          ),
        ),
    );
  });

  it.each(names)("a grouped MLP and its tangent, with %s", (activation) => {
    const shared = names.indexOf(activation) % 2 === 1;
    const layout = new WeightLayout();
    const x = layout.add("x", shared ? [4, 3] : [2, 4, 3]);
    const mlp = new GroupedMlp(layout, "mlp", 2, [3, 5, 4, 1], { activation });
    const apply = (scope: Scope) => {
      const { value, tangent } = mlp.withTangent(scope, scope.get(x), 1);
      expect([value.shape, tangent.shape].join(" ")).toBe("2,4,1 2,4,1");
      return joined(value, tangent);
    };
    expectLayer(layout, apply, (read) => {
      const ends = rowsOf(shared ? [...read(x), ...read(x)] : read(x), 3).map((input, row) => {
        const own = (weight: Weight) => rowsOf(read(weight), read(weight).length / 2)[row >> 2];
        let [value, tangent] = [input, [0, 1, 0]];
        for (const layer of mlp.layers) {
          const [f, slope] = curves[layer.activation];
          const sums = linear(value, own(layer.weights), own(layer.bias));
          tangent = linear(tangent, own(layer.weights)).map((entry, j) => entry * slope(sums[j]));
          value = sums.map(f);
        }
        return [value[0], tangent[0]];
      });
      return [0, 1].flatMap((part) => ends.map((end) => end[part]));
    });
  });

  it.each([
    { reverse: false, started: false },
    { reverse: true, started: true },
  ])("an LSTM, %o", ({ reverse, started }) => {
    const layout = new WeightLayout();
    const x = layout.add("x", [3, 2, 2]);
    const [hidden, cell] = ["hidden", "cell"].map((name) => layout.add(name, [2, 9]));
    const lstm = new Lstm(layout, "lstm", 2, 9);
    const apply = (scope: Scope) => {
      const initial = started ? { hidden: scope.get(hidden), cell: scope.get(cell) } : null;
      const { states, last } = lstm.apply(scope, scope.get(x), { reverse, initial });
      // One more step, as a cell, reads the last state.
      const next = lstm.step(scope, scope.tape.constant([2, 2], new Float64Array(4).fill(1)), last);
      return joined(states, last.cell, next.hidden);
    };
    expectLayer(layout, apply, (read) => {
      const startOf = (weight: Weight) =>
        rowsOf(
          read(weight).map((value) => (started ? value : 0)),
          9,
        );
      let state = [0, 1].map((row) => ({ hidden: startOf(hidden)[row], cell: startOf(cell)[row] }));
      const advance = (inputs: number[]) =>
        state.map((old, row) => {
          const terms = linear(rowsOf(inputs, 2)[row], read(lstm.input.weights), read(lstm.input.bias));
          return lstmStep(linear(old.hidden, read(lstm.recurrent), terms), old.cell);
        });
      const states: number[][] = [];
      for (const t of reverse ? [2, 1, 0] : [0, 1, 2]) {
        state = advance(rowsOf(read(x), 4)[t]);
        states[t] = state.flatMap((own) => own.hidden);
      }
      const next = advance([1, 1, 1, 1]).flatMap((own) => own.hidden);
      return [...states.flat(), ...state.flatMap((own) => own.cell), ...next];
    });
  });

  it("a GRU cell, twice", () => {
    const layout = new WeightLayout();
    const [x, state] = [layout.add("x", [3, 2]), layout.add("state", [3, 9])];
    const gru = new GruCell(layout, "gru", 2, 9);
    const apply = (scope: Scope) =>
      gru.step(scope, scope.get(x), gru.step(scope, scope.get(x), scope.get(state)));
    expectLayer(layout, apply, (read) => {
      const through = (layer: Dense, row: number[]) => linear(row, read(layer.weights), read(layer.bias));
      return rowsOf(read(x), 2).flatMap((input, row) => {
        const advance = (old: number[]) =>
          gruStep(through(gru.input, input), through(gru.recurrent, old), old);
        return advance(advance(rowsOf(read(state), 9)[row]));
      });
    });
  });

  it.each([1, 4, 11])("a convolution of width %i over four steps", (width) => {
    const layout = new WeightLayout();
    const x = layout.add("x", [2, 4, 2]);
    const layer = new TimeConvolution(layout, "convolution", 2, 3, width, { activation: "tanh" });
    expectLayer(
      layout,
      (scope) => layer.apply(scope, scope.get(x)),
      (read) =>
        rowsOf(read(x), 8).flatMap((sequence) =>
          rowsOf(sequence, 2).flatMap((_, t, steps) => {
            const taps = Array.from(
              { length: width },
              (_, k) => steps[t + k - Math.floor((width - 1) / 2)] ?? [0, 0],
            );
            return linear(taps.flat(), read(layer.dense.weights), read(layer.dense.bias)).map(Math.tanh);
          }),
        ),
    );
  });

  it("an embedding, with an index repeated", () => {
    const layout = new WeightLayout();
    const layer = new Embedding(layout, "series", 3, 2);
    expectLayer(
      layout,
      (scope) => layer.apply(scope, [2, 0, 2]),
      (read) => [2, 0, 2].flatMap((index) => rowsOf(read(layer.table), 2)[index]),
    );
  });
});

describe("layers", () => {
  it("refuse inputs that do not fit", () => {
    const layout = new WeightLayout();
    const [dense, grouped] = [new Dense(layout, "a", 3, 2), new GroupedDense(layout, "b", 2, 3, 2)];
    const [lstm, gru] = [new Lstm(layout, "c", 3, 2), new GruCell(layout, "d", 3, 2)];
    const [convolution, embedding] = [
      new TimeConvolution(layout, "e", 3, 2, 3),
      new Embedding(layout, "f", 3, 2),
    ];
    const mlp = new GroupedMlp(layout, "g", 2, [3, 1]);
    const scope = new Scope(new Tape(), layout.initial(new Random(1)));
    const x = (...shape: Shape) => scope.tape.constant(shape);
    for (const misuse of [
      () => dense.apply(scope, x(3, 4)),
      () => grouped.apply(scope, x(3, 2, 3)),
      () => mlp.withTangent(scope, x(2, 4, 3), 3),
      () => lstm.apply(scope, x(0, 2, 3)),
      () => lstm.step(scope, x(2, 3), { hidden: x(2, 2), cell: x(1, 2) }),
      () => gru.step(scope, x(2, 3), x(3, 2)),
      () => convolution.apply(scope, x(2, 4, 2)),
    ])
      expect(misuse).toThrow(expect.objectContaining({ code: "SHAPE_MISMATCH" }));
    expect(() => embedding.apply(scope, [3])).toThrow("an index from 0 to 2");
  });

  it("start with the variances of He and of Glorot", () => {
    for (const [start, variance] of [
      [he(50), 2 / 50],
      [glorot(30, 10, 0.5), 0.25 / 20],
    ] as const) {
      const out = new Float64Array(20_000);
      start(out, new Random(1));
      expectNear(out.reduce((sum, value) => sum + value * value, 0) / out.length / variance, 1, 0.04);
    }
  });

  it.each([
    [3, 7],
    [7, 3],
    [5, 5],
  ])("start orthogonal at %i x %i", (rows, cols) => {
    const out = new Float64Array(2 * rows * cols);
    orthogonal(rows, cols, 2)(out, new Random(1));
    for (const flat of rowsOf(out, rows * cols)) {
      const matrix = rowsOf(flat, cols);
      const vectors = rows <= cols ? matrix : matrix[0].map((_, j) => matrix.map((row) => row[j]));
      for (const a of vectors) for (const b of vectors) expectNear(linear(a, b)[0], a === b ? 4 : 0, 1e-12);
    }
  });
});

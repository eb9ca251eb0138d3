import { describe, expect, it } from "vitest";
import type { Options } from "../../src/core/checks.js";
import type { Job } from "../../src/core/method.js";
import { readSequences } from "../../src/core/sequences.js";
import { readSeries } from "../../src/core/series.js";
import { Scaler, scalingOf, unitScaling } from "../../src/deep/training/scaling.js";
import { readTraining } from "../../src/deep/training/settings.js";
import { type Batch, TrainingData, type WindowForm } from "../../src/deep/training/windows.js";
import { Random } from "../../src/numerics/random.js";

function prepare(data: unknown, options: Options, form?: WindowForm, outputs = 1, inputNames: string[] = []) {
  const read = readSequences(data, { outputs, inputNames }, { name: "test", takesSequences: true });
  const job = { ...read, warnings: [] as string[] } as Job;
  return { data: new TrainingData(job, readTraining(options), form), warnings: job.warnings };
}

/** Each value names its sequence and row. */
const labelled = (lengths: number[]) => ({
  sequences: lengths.map((length, s) => Array.from({ length }, (_, t) => 1000 * s + t + 1)),
});
const asGiven = { scaling: unitScaling(1, 0) };
const scoredIn = ({ values, scored }: Batch) => [...values.filter((_, i) => scored[i] === 1)];

function rowsSeen(data: TrainingData) {
  const random = new Random(1);
  const trained = new Set(Array.from({ length: 100 }, () => scoredIn(data.draw(random))).flat());
  return { trained, held: Array.from(data.heldOut?.() ?? [], ({ batch }) => scoredIn(batch)).flat() };
}

describe("scaling", () => {
  const read = (rows: unknown, outputs = 1) => readSeries(rows, { outputs, inputNames: [] });

  it.each([1e-200, 1e-6, 1, 1e200])("is the same in units of %d, with gaps and constant columns", (unit) => {
    const series = read(
      [
        [1, 5, 0],
        [NaN, 5, 0],
        [5, 5, NaN],
      ].map((row) => row.map((value) => value * unit)),
      3,
    );
    const scaler = new Scaler(scalingOf([series]), series);
    const { values, mask } = scaler.standardise(series);
    for (const [i, value] of [-1, 0, 0, 0, 0, 0, 1, 0, 0].entries()) expect(values[i]).toBeCloseTo(value, 12);
    expect([...mask]).toEqual([1, 1, 1, 0, 1, 1, 1, 1, 0]);
    expect(scaler.restore(values)[6] / unit).toBeCloseTo(5, 12);
    expect(scaler.logJacobian(series)).toBeCloseTo(-2 * Math.log(2 * unit) - 3 * Math.log(5 * unit), 9);
  });

  it("by series uses each one's own moments, or the panel's if it has no values", () => {
    const panel = [read([1, 3]), read([100, 300])];
    const scaling = scalingOf(panel, "series");
    for (const series of panel) {
      const { values } = new Scaler(scaling, series).standardise(series);
      expect([...values.map((value) => Number(value.toFixed(12)))]).toEqual([-1, 1]);
    }
    expect(new Scaler(scaling, read([NaN])).values).toEqual(scaling.values);
    const moments = new Scaler(scaling, panel[1]).restoreMoments({
      mean: Float64Array.of(1),
      variance: Float64Array.of(4),
    });
    expect(moments.mean[0]).toBeCloseTo(300, 9);
    expect(moments.variance[0]).toBeCloseTo(40_000, 7);
  });

  it("refuses a column of nothing but gaps", () => {
    expect(() => scalingOf([read([[1, NaN]], 2)])).toThrow(/column 1 of the values/);
  });
});

describe("windows", () => {
  it.each(["time", "batch"] as const)("hold the rows that they name, %s first", (order) => {
    const sequences = [3, 20, 9].map((length, s) => ({
      values: Array.from({ length }, (_, t) => [100 * s + t + 1, t % 3 === 1 ? NaN : -t - 1]),
      inputs: Array.from({ length }, (_, t) => t + 0.5),
    }));
    const form = { order, scaling: unitScaling(2, 1) };
    const { data } = prepare({ sequences }, { window: 5, batchSize: 30, validation: 0 }, form, 2, ["u"]);
    data.draw(new Random(1));
    const batch = data.draw(new Random(2));
    const wanted = { values: [] as number[], mask: [] as number[], inputs: [] as number[] };
    for (let at = 0; at < 150; at++) {
      const [b, t] = order === "time" ? [at % 30, Math.floor(at / 30)] : [Math.floor(at / 5), at % 5];
      const { values, inputs } = sequences[batch.sequences[b]];
      const row = values[batch.starts[b] + t] ?? [NaN, NaN];
      wanted.values.push(...row.map((value) => value || 0));
      wanted.mask.push(...row.map((value) => (value ? 1 : 0)));
      wanted.inputs.push(inputs[batch.starts[b] + t] ?? 0);
    }
    expect({ values: [...batch.values], mask: [...batch.mask], inputs: [...batch.inputs] }).toEqual(wanted);
    expect(batch.count).toBe(wanted.mask.filter(Boolean).length);
    expect(new Set(batch.lengths)).toEqual(new Set([3, 5]));
  });

  it.each([
    [[50], {}, 10],
    [[50], { window: 100 }, 10],
    [[30, 2, 15], {}, 9],
    [Array(20).fill(9), {}, 36],
    [[10, 10, 10], { validationSplit: "sequence" }, 10],
  ])("of %j part the rows between training and validation", (lengths, options, count) => {
    const { data } = prepare(
      labelled(lengths),
      { window: 4, batchSize: 7, validation: 0.2, ...options },
      asGiven,
    );
    const { trained, held } = rowsSeen(data);
    expect(held.length).toBe(count);
    expect([...trained, ...held].sort((a, b) => a - b)).toEqual(labelled(lengths).sequences.flat());
  });

  it("hold out the last values, not trailing gaps, and the same sequences under any seed", () => {
    const { data } = prepare([1, 2, 3, 4, 5, NaN, NaN, NaN], { validation: 0.2 }, asGiven);
    expect(rowsSeen(data).held).toEqual([5]);
    const [one, other] = [1, 2].map((seed) =>
      rowsSeen(prepare(labelled(Array(12).fill(2)), { seed }, asGiven).data),
    );
    expect(one.held).toEqual(other.held);
  });

  it("come from a large panel, of which a validation scores a part", () => {
    const { data } = prepare(labelled(Array(5000).fill(3)), {}, { by: "series" });
    expect([data.window, data.trainingRows, data.observations]).toEqual([3, 12_750, 15_000]);
    expect(rowsSeen(data).held.length).toBe(128 * 3);
  });

  it("say what they leave out, and refuse what is too little or too much", () => {
    expect(prepare({ sequences: [[1, 2], [3], [NaN, NaN]] }, {}).warnings).toEqual([
      expect.stringMatching(/^2 of 3 sequences/),
      expect.stringMatching(/no validation/),
    ]);
    const { warnings } = prepare({ values: [1, 2], inputs: [1, NaN] }, { validation: 0 }, {}, 1, ["u"]);
    expect(warnings).toEqual([expect.stringMatching(/inputs have gaps/)]);
    expect(() => prepare([1], {})).toThrow(/at least 2/);
    expect(() => prepare(labelled([1, 1]), {})).toThrow(/at least 2 rows/);
    expect(() => prepare([1, 2, 3], { batchSize: 1e9 })).toThrow(/numbers in a batch/);
  });
});

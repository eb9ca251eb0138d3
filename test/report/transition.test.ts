import { expect, test } from "vitest";
import { radialBasisModel } from "../../src/dynamics/index.js";
import { predict, simulate, smooth, structural } from "../../src/index.js";
import type { Study } from "../../src/report/findings.js";
import { chart, report } from "../../src/report/index.js";
import { transitionFigures } from "../../src/report/transition-figures.js";

const arrays = {
  transitionCentres: [[0]],
  transitionWidths: 1,
  transitionWeights: [[1.5]],
  transition: [[-0.5]],
  transitionOffset: [0],
  transitionCov: [[0.3]],
  observation: [[1]],
  observationOffset: [0],
  observationCov: [0.01],
  initialMean: [0],
  initialCov: [[1]],
};
const truth = (x: number): number => 1.5 * Math.exp(-(x ** 2) / 2) - 0.5 * x;

function figuresOf(model: Study["model"], data: { values: Float64Array; inputs?: number[] }) {
  const study = { model, data, outputs: [{ name: "y", values: data.values }] } as Study;
  return transitionFigures(study);
}

test("one coordinate gives the function, its band, and the steps that were taken", () => {
  const model = radialBasisModel({ states: 1, ...arrays });
  const { values } = simulate(model, { length: 40, seed: 1 });
  const { figures } = figuresOf(model, { values });
  expect(figures).toHaveLength(1);
  const { x, layers } = figures[0];
  const [band, dots, line] = layers;
  const { variance } = predict(model, values, { at: Array.from(x, (at) => [at]) });
  for (const [i, at] of x.entries()) {
    expect(line.values[i]).toBeCloseTo(truth(at), 10);
    expect(((band.upper?.[i] ?? NaN) - band.values[i]) / Math.sqrt(variance[i])).toBeCloseTo(3.92, 3);
  }
  const { mean } = smooth(model, values);
  const steps = Array.from(mean.subarray(1), (next, row) => [mean[row], next]).sort(([a], [b]) => a - b);
  expect(Array.from(x, (at, i) => [at, dots.values[i]]).filter(([, next]) => !Number.isNaN(next))).toEqual(
    steps,
  );
  expect(chart(model, values, { kind: "transition" })).toContain("95% interval");
});

test("several give slices through the medians, and names stay text", () => {
  const model = radialBasisModel({
    states: ["<b>"],
    inputs: ["u"],
    ...arrays,
    control: [[2]],
    feedthrough: [[0]],
  });
  const inputs = Array.from({ length: 42 }, (_, row) => Math.sin(row));
  const data = { values: simulate(model, { length: 42, inputs, seed: 1 }).values, inputs };
  const median = (all: ArrayLike<number>): number => Float64Array.from(all).sort()[20];
  const [state, input] = [median(smooth(model, data).mean.subarray(0, -1)), median(inputs.slice(1))];
  const { figures } = figuresOf(model, data);
  const wanted = [(at: number) => truth(at) + 2 * input, (at: number) => truth(state) + 2 * at];
  expect(figures.map(({ xTitle }) => xTitle)).toEqual(["<b>", "u"]);
  for (const [k, { x, layers }] of figures.entries())
    for (const [i, at] of x.entries()) expect(layers[1].values[i]).toBeCloseTo(wanted[k](at), 10);
  const page = report(model, data);
  expect(page).toContain("Learned transition");
  expect(page).not.toContain("<b>");
  expect(report(model, { values: [1], inputs: [0] })).toContain("It is not drawn");
});

test("a model that is told its transition has no such chart", () => {
  const level = structural({ trend: "level", parameters: { observationVariance: 1, levelVariance: 1 } });
  expect(report(level, [1, 2, 3])).not.toContain("Learned transition");
  expect(() => chart(level, [1, 2, 3], { kind: "transition" })).toThrow(/not one that this model/);
});

import { describe, expect, test } from "vitest";
import { ensembleUpdate, inflate } from "../../src/deep/enko/ensemble-update.js";
import { addLogDensity, draw, gaussianProduct } from "../../src/deep/enko/laws.js";
import { familyOf } from "../../src/deep/enko/opening.js";
import { objectives, type SweepSettings } from "../../src/deep/enko/settings.js";
import { type Purpose, Sweep } from "../../src/deep/enko/sweep.js";
import {
  type NeuralArchitecture,
  type NeuralKit,
  type NeuralStateSpaceOptions,
  neuralStateSpace,
} from "../../src/deep/index.js";
import { Random } from "../../src/numerics/random.js";
import * as ad from "../oracles/operations.js";
import { type ScalarModel, textbookObjective } from "../oracles/variational-objectives.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectGradients, expectWeightGradients } from "../support/gradient-check.js";

const scalar: ScalarModel = { a: 0.9, s: Math.sqrt(0.5), c: 1, r: 1, b: 0.9, v: 1.2 };
const data = [1, 1.6, -0.4, 0.5];

function scalarArchitecture(kit: NeuralKit): NeuralArchitecture {
  const [a, s, c, r, b, v] = Object.entries(scalar).map(([name, start]) => kit.weights(name, [1], start));
  const constant = (value: number) => kit.add(kit.multiply(a(), 0), value);
  return {
    initial: () => ({ mean: constant(0), scale: constant(1) }),
    transition: ({ states }) => ({ mean: kit.multiply(states, a()), scale: s() }),
    emission: ({ states }) => ({ mean: kit.multiply(states, c()), scale: r() }),
    proposal: () => (_row, before) => ({
      mean: before ? kit.multiply(before.states, b()) : constant(0),
      scale: v(),
    }),
  };
}

const settingsOf = (
  objective: SweepSettings["objective"],
  particles = 5,
  kind?: "rtpp" | "rtps",
): SweepSettings => ({
  objective,
  particles,
  relaxation: kind ? { kind, factor: 0.3 } : null,
});

/** `values` are steps x batch x outputs. */
function problemOf(options: NeuralStateSpaceOptions, values: ArrayLike<number>, batch = 1) {
  const { network } = familyOf(neuralStateSpace(options));
  const weights = network.weights.initial(new Random(3));
  const steps = values.length / batch / network.outputs;
  const inputs = new Random(4).fillNormal(new Float64Array(steps * batch * network.inputNames.length));
  const objective = (
    scope: ad.Scope,
    settings: SweepSettings,
    random = new Random(1),
    purpose: Purpose = "train",
  ) =>
    new Sweep(network, settings, batch, random, purpose)
      .run(scope, {
        values: scope.tape.constant([steps, batch, network.outputs], Float64Array.from(values)),
        inputs:
          inputs.length > 0 ? scope.tape.constant([steps, batch, network.inputNames.length], inputs) : null,
      })
      .objective();
  const tape = new ad.Tape();
  const valueAt = (settings: SweepSettings, random?: Random, purpose?: Purpose) => {
    tape.reset();
    return objective(new ad.Scope(tape, weights), settings, random, purpose).value.slice();
  };
  return { layout: network.weights, weights, objective, valueAt };
}

const scalarProblem = (values: ArrayLike<number>, batch = 1) =>
  problemOf({ states: 1, architecture: scalarArchitecture }, values, batch);

describe("the objectives", () => {
  const every = [
    ...objectives.map((one) => settingsOf(one)),
    settingsOf("enko", 2),
    settingsOf("enko", 5, "rtpp"),
    settingsOf("enko", 5, "rtps"),
  ];

  test.each(every)("are the textbook's, in value and slope: %j", (settings) => {
    const values = [1, 1.6, NaN, -0.4, 0.5];
    const { weights, objective } = scalarProblem(values);
    const scope = new ad.Scope(new ad.Tape(), weights, new Float64Array(weights.length));
    const out = objective(scope, settings);
    scope.tape.backward(out);
    const textbook = (change = {}) =>
      textbookObjective({ ...scalar, ...change }, values, settings, new Random(1));
    const { value, gains } = textbook();
    expectNear(out.value[0], value, 1e-12);
    const later = gains.map((_, t) =>
      settings.objective === "fivor" ? gains.slice(t + 1).reduce((a, b) => a + b, 0) : 0,
    );
    const slopes = Object.entries(scalar).map(([name, at]) => {
      const [up, down] = [1e-6, -1e-6]
        .map((step) => textbook({ [name]: at + step }))
        .map((moved) => moved.scores.reduce((sum, score, t) => sum + later[t] * score, moved.value));
      return (up - down) / 2e-6;
    });
    expectAllNear(scope.gradient as Float64Array, slopes, 1e-6);
  });

  test.each(["enko", "iwae", "fivo"] as const)("%s estimates the likelihood without bias", (objective) => {
    const [batch, rounds] = [500, { enko: 200, iwae: 100, fivo: 30 }[objective]];
    const { valueAt } = scalarProblem(
      data.flatMap((x) => new Array(batch).fill(x)),
      batch,
    );
    const random = new Random(0);
    let sum = 0;
    for (let round = 0; round < rounds; round++)
      for (const estimate of valueAt(settingsOf(objective, 8), random)) sum += Math.exp(estimate + 6.035762);
    expectNear(sum / batch / rounds, 1, 0.04);
  });

  test("with one particle, IWAE and FIVO are the ELBO; with no gain, EnKO is IWAE", () => {
    // Draws of the states then do not depend on what else was drawn.
    class ByWidth extends Random {
      private readonly streams: Random[] = [];
      override fillNormal(out: Float64Array) {
        this.streams[out.length] ??= new Random(1, out.length);
        return this.streams[out.length].fillNormal(out);
      }
    }
    const { valueAt } = problemOf({ states: 2, hidden: 4 }, data);
    for (const objective of ["iwae", "fivo"] as const)
      expectAllNear(
        valueAt(settingsOf(objective, 1), new ByWidth(0)),
        valueAt(settingsOf("elbo", 1), new ByWidth(0)),
        1e-12,
      );

    const blind = problemOf({ states: 2, hidden: 4 }, data);
    const [enko, iwae] = [settingsOf("enko", 5, "rtpp"), settingsOf("iwae")];
    expect(blind.valueAt(enko, new ByWidth(0))).not.toEqual(blind.valueAt(iwae, new ByWidth(0)));
    for (const { name, start, end } of blind.layout.weights)
      if (name === "emission.2.weights") blind.weights.fill(0, start, end);
    expectAllNear(blind.valueAt(enko, new ByWidth(0)), blind.valueAt(iwae, new ByWidth(0)), 1e-12);
  });

  const rows = new Random(2)
    .fillNormal(new Float64Array(3 * 2 * 2))
    .map((x, at) => ([1, 4, 5].includes(at) ? NaN : x));
  const networks: [Partial<NeuralStateSpaceOptions>, SweepSettings][] = [
    [{ inputs: 1 }, settingsOf("enko", 7, "rtpp")],
    [{ published: true, degreesOfFreedom: 5 }, settingsOf("enko", 3, "rtps")],
    [{ architecture: "vrnn", inputs: 1 }, settingsOf("enko", 3)],
    [{ architecture: "srnn" }, settingsOf("enko", 7)],
    [{ architecture: "vrnn" }, settingsOf("fivo")],
    [{ outer: { size: 1, staticSize: 2, hidden: 3 } }, settingsOf("enko", 5)],
  ];
  test.each(networks)("have the gradients of their differences: %j, %j", (form, settings) => {
    const { layout, weights, objective } = problemOf({ states: 2, outputs: 2, hidden: 3, ...form }, rows, 2);
    // Biases of zero would sit on the corners of the ReLUs.
    const shifts = new Random(5).fillNormal(weights.slice());
    const moved = weights.map((weight, at) => weight + 0.1 * shifts[at]);
    expectWeightGradients(layout, moved, (scope) => objective(scope, settings, new Random(1), "estimate"), {
      tolerance: 1e-5,
      step: 1e-6,
      entries: 1,
    });
  });

  test("a start that reads the data weighs in training, and never in a likelihood", () => {
    const { layout, weights, objective, valueAt } = problemOf(
      { states: 1, hidden: 3, published: true },
      data,
    );
    const settings = settingsOf("iwae");
    const plain = layout.weights.find(({ name }) => name === "initialMean")?.start as number;
    const before = [valueAt(settings), valueAt(settings, undefined, "estimate")];
    weights[plain] = 9;
    expect(valueAt(settings)).toEqual(before[0]);
    expect(valueAt(settings, undefined, "estimate")[0]).toBeLessThan(before[1][0] - 5);
    const scope = new ad.Scope(new ad.Tape(), weights, new Float64Array(weights.length));
    scope.tape.backward(objective(scope, settings));
    expect(scope.gradient?.[plain]).toBeLessThan(0);
  });
});

describe("the fused operations", () => {
  const tape = new ad.Tape();
  const random = new Random(7);
  const normal = (...shape: number[]) => ad.normalNoise(tape, shape, random);
  const [B, N, n, p] = [2, 9, 2, 3];
  const grouped = (x: ad.Tensor) => ad.reshape(x, [B, N, -1]);
  const deviations = (x: ad.Tensor) => ad.subtract(grouped(x), ad.mean(grouped(x), 1, true));
  const cross = (a: ad.Tensor, b: ad.Tensor) =>
    ad.divide(ad.matmul(ad.transpose(deviations(a)), deviations(b)), N - 1);

  test("the update is that of the general operations, and a detached gain would be caught", () => {
    const general =
      (detach: (x: ad.Tensor) => ad.Tensor) =>
      (z: ad.Tensor, mean: ad.Tensor, draws: ad.Tensor, x: ad.Tensor) => {
        const S = cross(draws, draws);
        const steadied = ad.addDiagonal(S, ad.multiply(ad.mean(ad.diagonal(S), -1, true), 1e-8));
        const gain = detach(ad.solvePositive(steadied, cross(mean, z)));
        return ad.add(grouped(z), ad.matmul(ad.subtract(ad.expand(x, 1), grouped(draws)), gain));
      };
    const fused = (z: ad.Tensor, mean: ad.Tensor, draws: ad.Tensor, x: ad.Tensor) =>
      ensembleUpdate(z, { mean, scale: mean }, draws, x);
    const shapes = [
      [B * N, n],
      [B * N, p],
      [B * N, p],
      [B, p],
    ];
    const [z, mean, draws, x] = shapes.map((shape) => normal(...shape));
    expectAllNear(fused(z, mean, draws, x).value, general((gain) => gain)(z, mean, draws, x).value, 1e-12);
    expectGradients(shapes, fused);
    expect(() => expectGradients(shapes, general(ad.stopGradient))).toThrow(/the slope in/);

    x.value[2] = x.value[5] = NaN;
    const [fewer, fewerDraws, seen] = [mean, draws, x].map((part) => ad.slice(part, 1, 0, 2));
    expectAllNear(fused(z, mean, draws, x).value, fused(z, fewer, fewerDraws, seen).value, 1e-12);
  });

  test.each(["rtpp", "rtps"] as const)(
    "%s keeps the mean; at 0 it does nothing, and at 1 it restores the spread",
    (kind) => {
      const [before, after] = [normal(B * N, n), normal(B * N, n)];
      const by = (factor: number) => inflate(before, after, N, { kind, factor });
      expectAllNear(ad.mean(grouped(by(0.4)), 1).value, ad.mean(grouped(after), 1).value, 1e-12);
      expectAllNear(by(0).value, after.value, 1e-12);
      const restored = kind === "rtpp" ? deviations : (x: ad.Tensor) => ad.diagonal(cross(x, x));
      expectAllNear(restored(by(1)).value, restored(before).value, 1e-10);
    },
  );

  test("Student-t densities and draws, and the product of Gaussians, are the general ones", () => {
    const [x, mean, scale] = [normal(6, 2), normal(6, 2), ad.exp(normal(2))];
    const law = { mean, scale, degreesOfFreedom: 5 };
    expectAllNear(
      addLogDensity(ad.filled(tape, [6]), 1, law, x).value,
      ad.sum(ad.studentLogDensity(x, mean, scale, 5), -1).value,
      1e-12,
    );
    const many = draw(
      { ...law, mean: ad.filled(tape, [1]), scale: ad.filled(tape, [1], 2) },
      20_000,
      random,
    ).value;
    // 2.571 is the 97.5% point of the law.
    expectNear(many.filter((value) => Math.abs(value) > 2 * 2.571).length / many.length, 0.05, 0.006);

    const other = { mean: x, scale: ad.exp(normal(6, 2)) };
    const precisions = [scale, other.scale].map((one) => ad.reciprocal(ad.square(one)));
    const sum = ad.add(precisions[0], precisions[1]);
    const product = gaussianProduct(law, other);
    expectAllNear(product.scale.value, ad.sqrt(ad.reciprocal(sum)).value, 1e-12);
    expectAllNear(
      product.mean.value,
      ad.divide(ad.add(ad.multiply(mean, precisions[0]), ad.multiply(x, precisions[1])), sum).value,
      1e-12,
    );
  });
});

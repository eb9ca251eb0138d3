import { describe, expect, it } from "vitest";
import { expectAllNear, expectLaws, expectNear, flatten } from "../support/compare.js";
import { exampleColumn } from "../support/example-data.js";
import { randomProblem, varyingParts } from "../support/random-models.js";
import { jointGaussian } from "./joint-gaussian.js";
import { identity, scaled } from "./matrices.js";
import { textbookKalman } from "./textbook-kalman.js";

const level = { transition: [[1]], observation: [[1]], initialMean: [0] };

describe("the joint-Gaussian oracle", () => {
  it("agrees with the textbook filter and smoother", () => {
    const { system, values, inputs } = randomProblem({
      seed: 1,
      states: 4,
      outputs: 3,
      gaps: "partial",
      inputs: 2,
      offsets: true,
      varying: varyingParts,
    });
    const joint = jointGaussian(system, values, inputs);
    const textbook = textbookKalman(system, values, inputs);
    expectNear(joint.logLikelihood, textbook.logLikelihood, 1e-13);
    expectLaws(flatten(joint.filtered), textbook.filtered, 1e-13, "filtered");
    expectLaws(flatten(joint.smoothed), textbook.smoothed, 1e-13, "smoothed");
  });

  it("gives the known diffuse likelihood and first level of the Nile", () => {
    const { logLikelihood, smoothed } = jointGaussian(
      { ...level, transitionCov: [[1469.1]], observationCov: [[15099]], initialCov: "diffuse" },
      exampleColumn("nile", "volume").map((value) => [value]),
    );
    expect(logLikelihood).toBeCloseTo(-633.4646, 4);
    expect(smoothed[0].mean[0]).toBeCloseTo(1111.67, 2);
  });

  it("treats a diffuse start as the limit of wide ones", () => {
    const { system, values } = randomProblem({
      seed: 2,
      states: 5,
      outputs: 2,
      start: "diffuse",
      gaps: "partial",
    });
    const diffuse = jointGaussian(system, values);
    const wide = jointGaussian({ ...system, initialCov: scaled(identity(5), 1e12) }, values);
    expectNear(wide.logLikelihood + 2.5 * Math.log(1e12), diffuse.logLikelihood, 1e-9);
    expectLaws(flatten(wide.smoothed), diffuse.smoothed, 1e-8, "smoothed");
    expect(diffuse.filtered[0].variance).toContain(Infinity);
  });

  it("skips a certain observation that agrees, and rules out one that does not", () => {
    const system = { ...level, transitionCov: [[0]], observationCov: [[0]], initialCov: [[1]] };
    const likelihoods = [2, 3].map((second) => jointGaussian(system, [[2], [second]]).logLikelihood);
    expectAllNear(likelihoods, [-0.5 * Math.log(2 * Math.PI) - 2, -Infinity], 1e-15);
  });
});

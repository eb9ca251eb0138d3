// The kernels that weigh a pseudo-observation by its distance from the real one.
import { expected } from "../core/errors.js";
import { Graph, type Node } from "../models/formula/graph.js";
import { compile, Machine } from "../models/formula/machine.js";
import { wrap } from "../models/formula/rules.js";
import type { Step } from "../models/timeline.js";
import { wrapAngle } from "../numerics/angles.js";
import { logTwoPi } from "../numerics/special.js";

export type KernelChoice = "quasiCauchy" | "gaussian" | ((u: number) => number);

export interface Kernel {
  /** The integrals of u^2 k(u) and of k(u)^2. */
  variance: number;
  roughness: number;
  /** Adds log(k((y - draw) / h) / h) for each draw. */
  addLog(draws: Float64Array, y: number, h: number, isAngle: boolean, logWeights: Float64Array): void;
}

function compiledKernel(variance: number, roughness: number, logOf: (g: Graph, u: Node) => Node): Kernel {
  const machines: Machine[] = [];
  const machineFor = (isAngle: boolean): Machine => {
    const g = new Graph();
    const [y, h] = [g.variable("input", 0), g.variable("input", 1)];
    const error = g.sub(y, g.variable("current", 0));
    const u = g.div(isAngle ? wrap(g, error) : error, h);
    return new Machine(compile(g, [g.sub(logOf(g, u), g.log(h))]), new Float64Array(0));
  };
  const step: Step = { row: 0, dt: 1, inputs: new Float64Array(2), y: new Float64Array(0), observed: true };
  return {
    variance,
    roughness,
    addLog(draws, y, h, isAngle, logWeights) {
      machines[Number(isAngle)] ??= machineFor(isAngle);
      step.inputs[0] = y;
      step.inputs[1] = h;
      machines[Number(isAngle)].run(step, logWeights, {
        count: draws.length,
        current: draws,
        accumulate: true,
      });
    },
  };
}

const quasiCauchy = (): Kernel =>
  compiledKernel(4 / Math.PI ** 2, 5 / 8, (g, u) =>
    g.scale(-2, g.log(g.add(g.one, g.square(g.scale(Math.PI / 2, u))))),
  );

const gaussian = (): Kernel =>
  compiledKernel(1, 0.5 / Math.sqrt(Math.PI), (g, u) =>
    g.sub(g.scale(-0.5, g.square(u)), g.constant(0.5 * logTwoPi)),
  );

/** A kernel must be positive this far out; further on, a light tail may underflow. */
const positiveWithin = 5;

/** Finds a user's kernel's constants by the trapezoid rule in asinh(u), which reaches far into heavy tails. */
function userKernel(density: (u: number) => number): Kernel {
  const [spacing, reach] = [1 / 128, 20];
  let [mass, variance, farVariance, roughness] = [0, 0, 0, 0];
  for (let s = -reach; s <= reach; s += spacing) {
    const u = Math.sinh(s);
    const k = density(u);
    if (!(Number.isFinite(k) && (Math.abs(u) > positiveWithin ? k >= 0 : k > 0)))
      throw expected(`kernel(${u.toPrecision(3)})`, "a positive number", k);
    const share = k * Math.cosh(s) * spacing;
    mass += share;
    roughness += share * k;
    variance += share * u * u;
    if (Math.abs(s) > reach - 5) farVariance += share * u * u;
  }
  if (Math.abs(mass - 1) > 1e-3) throw expected("the integral of kernel", "1", mass);
  return {
    variance: farVariance > 0.01 * variance ? Infinity : variance,
    roughness,
    addLog(draws, y, h, isAngle, logWeights) {
      const logH = Math.log(h);
      for (let i = 0; i < draws.length; i++)
        logWeights[i] += Math.log(density((isAngle ? wrapAngle(y - draws[i]) : y - draws[i]) / h)) - logH;
    },
  };
}

const named: Partial<Record<"quasiCauchy" | "gaussian", Kernel>> = {};

export function readKernel(value: unknown = "quasiCauchy"): Kernel {
  if (typeof value === "function") return userKernel(value as (u: number) => number);
  if (value !== "quasiCauchy" && value !== "gaussian")
    throw expected("kernel", '"quasiCauchy", "gaussian" or a function', value);
  named[value] ??= value === "gaussian" ? gaussian() : quasiCauchy();
  return named[value];
}

/** The bandwidth, in standard deviations, that is best for a product kernel on normal draws. */
export function referenceBandwidth(
  { variance, roughness }: Kernel,
  dimensions: number,
  count: number,
): number {
  const logConstant =
    Math.log(4 / ((dimensions + 2) * count * variance ** 2)) +
    dimensions * Math.log(2 * Math.sqrt(Math.PI) * roughness);
  return Math.exp(logConstant / (dimensions + 4));
}

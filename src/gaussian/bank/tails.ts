// Two-sided normal tails of many scores at once. One at a time, they would cost many times the update.
import { Graph } from "../../models/formula/graph.js";
import { compile, type Program } from "../../models/formula/machine.js";
import { pivot, tailCoefficients, widest } from "../../numerics/normal-tail.js";
import { runLanes } from "./step.js";

/** `normalTail`, for the machine. */
function compileTails(): Program {
  const coefficients = tailCoefficients();
  const g = new Graph();
  const distance = g.op("abs", g.variable("previous", 0));
  const inverse = g.div(g.one, g.add(distance, g.constant(pivot)));
  const x = g.sub(g.scale(2 / widest, g.mul(distance, inverse)), g.one);
  const height = coefficients.reduceRight((sum, next) => g.add(g.mul(sum, x), g.constant(next)), g.zero);
  const tail = g.mul(g.mul(height, inverse), g.op("exp", g.scale(-0.5, g.square(distance))));
  return compile(g, [g.select(distance, g.op("min", tail, g.one), g.one)]);
}

let program: Program | undefined;

export function normalTails(scores: Float64Array): Float64Array {
  program ??= compileTails();
  const tails = new Float64Array(scores.length);
  runLanes(program, scores.length, scores, null, tails);
  return tails;
}

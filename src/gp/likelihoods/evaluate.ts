// Runs expressions made from a likelihood on the vector machine.
import { expected } from "../../core/errors.js";
import { jacobian } from "../../models/formula/derivatives.js";
import { Graph, type Node } from "../../models/formula/graph.js";
import { compile, Machine, type Program } from "../../models/formula/machine.js";
import { noRow, type Step } from "../../models/timeline.js";
import { range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import type { Expressions, Likelihood, LinkFunction } from "./likelihood.js";

/** What a formula is built from. The columns of its input are f, then y, then any of its own. */
export interface Symbols extends Expressions {
  g: Graph;
  f: Node[];
  y: Node;
  /** In the order of the likelihood's slots. */
  parameters: Node[];
  /** The power that the likelihood is raised to. */
  power: Node;
  extra(index: number): Node;
  slopes(node: Node, variables: readonly Node[]): Node[];
}

/** A name, under which it is compiled once for a likelihood, and the columns of the output. */
export interface Recipe {
  name: string;
  build(symbols: Symbols, likelihood: Likelihood): Node[];
}

interface Compiled {
  program: Program;
  columns: number;
  extras: number;
  /** The highest derivative of a callback that it reads. */
  depth: number;
}

function compileRecipe(likelihood: Likelihood, recipe: Recipe): Compiled {
  const g = new Graph();
  const q = likelihood.latents;
  const f = range(0, q).map((i) => g.variable("previous", i));
  const y = g.variable("previous", q);
  // A callback enters as its Taylor polynomial about a point that is afterwards set to f itself.
  const [value, slope, bend, anchor] = range(0, 4).map((i) => g.variable("current", i));
  const away = g.sub(f[0], anchor);
  const link = g.add(value, g.mul(away, g.add(slope, g.mul(away, g.scale(0.5, bend)))));
  let extras = 0;
  const built = recipe.build(
    {
      ...likelihood.express(g, f, y, link),
      g,
      f,
      y,
      parameters: likelihood.slots.map((slot) => g.variable("parameter", slot)),
      power: g.variable("input", 0),
      extra(index) {
        extras = Math.max(extras, index + 1);
        return g.variable("previous", q + 1 + index);
      },
      slopes: (node, variables) => jacobian(g, [node], variables)[0],
    },
    likelihood,
  );
  // Their derivatives taken, the expressions read f only through the callback.
  const atAnchor = { previous: [g.zero], current: [value, slope, bend, g.zero] };
  const roots = likelihood.callback ? g.substitute(built, atAnchor) : built;
  const depth = Math.max(0, ...g.indicesRead(roots, "current"));
  return { program: compile(g, roots), columns: roots.length, extras, depth };
}

function call(name: string, callback: LinkFunction, f: number): number {
  const value: unknown = callback(f);
  if (typeof value === "number") return value;
  throw expected(`likelihood.${name}`, "a function that returns a number", value);
}

/** A callback's values and first `depth` derivatives, a column for each. Those not given are five-point differences. */
function callLink(
  link: LinkFunction,
  derivative: LinkFunction | undefined,
  f: Float64Array,
  count: number,
  depth: number,
): Float64Array {
  const out = new Float64Array((depth + 1) * count);
  for (let i = 0; i < count; i++) {
    const x = f[i];
    const value = call("link", link, x);
    out[i] = value;
    if (derivative && depth > 0) out[count + i] = call("derivative", derivative, x);
    if (depth <= (derivative ? 1 : 0)) continue;
    const h = 2 ** -12 * Math.max(2 ** -4, Math.abs(x));
    const [up, down, farUp, farDown] = [link(x + h), link(x - h), link(x + 2 * h), link(x - 2 * h)];
    if (!derivative) out[count + i] = (8 * (up - down) - (farUp - farDown)) / (12 * h);
    if (depth > 1) out[2 * count + i] = (16 * (up + down) - (farUp + farDown) - 30 * value) / (12 * h * h);
  }
  return out;
}

const compiled: WeakMap<Likelihood, Map<string, Compiled>> = new WeakMap();

/** A recipe at given parameter values, with room for its input and output. Both hold a column after a column. */
export class Evaluator {
  input: Float64Array = new Float64Array(0);
  private output: Float64Array = this.input;
  private room: Float64Array = this.input;
  private count: number = 0;
  private readonly compiled: Compiled;
  private readonly machine: Machine;
  private readonly step: Step = { ...noRow, inputs: new Float64Array(1) };

  constructor(
    private readonly likelihood: Likelihood,
    values: Float64Array,
    recipe: Recipe,
  ) {
    const known = compiled.get(likelihood) ?? new Map<string, Compiled>();
    this.compiled = known.get(recipe.name) ?? compileRecipe(likelihood, recipe);
    compiled.set(likelihood, known.set(recipe.name, this.compiled));
    this.machine = new Machine(this.compiled.program, values);
  }

  /** The input for `count` points, to be filled before `run`. */
  open(count: number): Float64Array {
    if (count === this.count) return this.input;
    const { columns, extras } = this.compiled;
    const split = (this.likelihood.latents + 1 + extras) * count;
    const size = split + columns * count;
    if (this.room.length < size) this.room = new Float64Array(size);
    this.count = count;
    this.input = this.room.subarray(0, split);
    this.output = this.room.subarray(split, size);
    return this.input;
  }

  /** The result is reused by the next call. */
  run(power: number = 1, random?: Random): Float64Array {
    const { count, input, output, step } = this;
    if (count === 0) return output;
    const { callback, derivative } = this.likelihood;
    const current = callback ? callLink(callback, derivative, input, count, this.compiled.depth) : undefined;
    step.inputs[0] = power;
    this.machine.run(step, output, { count, previous: input, current, random });
    return output;
  }
}

export const logDensityRecipe: Recipe = { name: "density", build: ({ logDensity }) => [logDensity] };
export const momentsRecipe: Recipe = { name: "moments", build: ({ mean, variance }) => [mean, variance] };
export const drawRecipe: Recipe = { name: "draw", build: ({ draw }) => [draw] };
export const tangentRecipe: Recipe = {
  name: "tangent",
  build: ({ mean, variance, slopes, f }) => [mean, variance, ...slopes(mean, f)],
};

/** A likelihood at given parameter values, over arrays. `f` is rows x q, and every result is new. */
export class Conditional {
  private readonly evaluators: Map<Recipe, Evaluator> = new Map();

  constructor(
    readonly likelihood: Likelihood,
    readonly values: Float64Array,
  ) {}

  /** The recipe's columns, one after another. */
  evaluate(recipe: Recipe, f: Float64Array, y?: Float64Array, random?: Random): Float64Array {
    const q = this.likelihood.latents;
    const rows = f.length / q;
    const evaluator = this.evaluators.get(recipe) ?? new Evaluator(this.likelihood, this.values, recipe);
    this.evaluators.set(recipe, evaluator);
    const input = evaluator.open(rows);
    for (let j = 0; j < q; j++) for (let i = 0; i < rows; i++) input[j * rows + i] = f[i * q + j];
    if (y) input.set(y, q * rows);
    return evaluator.run(1, random).slice();
  }

  logDensity(f: Float64Array, y: Float64Array): Float64Array {
    return this.evaluate(logDensityRecipe, f, y);
  }

  /** Of y given f. For a link, the mean is the link's value. */
  moments(f: Float64Array): { mean: Float64Array; variance: Float64Array } {
    const out = this.evaluate(momentsRecipe, f);
    return { mean: out.subarray(0, out.length / 2), variance: out.subarray(out.length / 2) };
  }

  /** Also the slopes of the mean, a latent function after a latent function. */
  tangent(f: Float64Array): { mean: Float64Array; variance: Float64Array; slope: Float64Array } {
    const out = this.evaluate(tangentRecipe, f);
    const rows = f.length / this.likelihood.latents;
    return {
      mean: out.subarray(0, rows),
      variance: out.subarray(rows, 2 * rows),
      slope: out.subarray(2 * rows),
    };
  }

  draw(f: Float64Array, random: Random): Float64Array {
    return this.evaluate(drawRecipe, f, undefined, random);
  }
}

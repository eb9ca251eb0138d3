// Compiles expressions for the back end's vector machine, and runs them.
import { kernels } from "../../backend/choose.js";
import { type Opcode, opcodes } from "../../backend/machine.js";
import type { Random } from "../../numerics/random.js";
import type { Step } from "../timeline.js";
import { type Graph, type Node, reads } from "./graph.js";

type Placement = [register: number, index: number][];

export interface Program {
  code: Int32Array;
  /** The constants, with room for the variables that all particles share. */
  scalars: Float64Array;
  places: Record<"parameter" | "clock" | "input" | "data", Placement>;
}

const codeOf = (kind: string): number =>
  opcodes.indexOf((kind === "previous" ? "loadFirst" : kind === "current" ? "loadSecond" : kind) as Opcode);

/** A program that writes `outputs[i]` to column i. What no particle changes is computed once, before them. */
export function compile(g: Graph, outputs: readonly Node[]): Program {
  const seen = new Set<Node>();
  // Each output is stored as soon as it is ready, which frees its register.
  const stages = outputs.map((output) => g.below([output], -1, seen));
  const order = stages.flat();
  const shared = order.filter((node) => g.isShared(node));
  const leaves = shared.filter((node) => g.entries[node].operands.length === 0);
  const hoisted = shared.filter((node) => g.entries[node].operands.length > 0);
  const registers = new Map([...leaves, ...hoisted].map((node, register) => [node, register]));
  const sharedCount = Math.max(1, registers.size);

  const uses = new Map<Node, number>();
  for (const node of [...outputs, ...order.flatMap((each) => g.entries[each].operands)])
    uses.set(node, (uses.get(node) ?? 0) + 1);
  const free: number[] = [];
  const read = (node: Node): number => {
    const register = registers.get(node) as number;
    uses.set(node, (uses.get(node) as number) - 1);
    if (uses.get(node) === 0 && register >= sharedCount) free.push(register);
    return register;
  };

  const words = [sharedCount, 0, hoisted.length];
  let slots = 0;
  const emit = (node: Node): void => {
    const { kind, operands, value } = g.entries[node];
    const [a = 0, b = 0, c = 0] = operands.map(read);
    if (!registers.has(node)) registers.set(node, free.pop() ?? sharedCount + words[1]++);
    const isDraw = codeOf(kind) >= codeOf("uniform");
    words.push(
      codeOf(kind),
      registers.get(node) as number,
      a,
      b,
      isDraw ? ++slots : kind in reads ? value : c,
    );
  };
  for (const node of hoisted) emit(node);
  for (const [column, stage] of stages.entries()) {
    for (const node of stage) if (!g.isShared(node)) emit(node);
    words.push(codeOf("store"), 0, read(outputs[column]), 0, column);
  }

  const placesOf = (source: string): Placement =>
    leaves.flatMap(
      (node, register): Placement =>
        g.entries[node].kind === source ? [[register, g.entries[node].value]] : [],
    );
  return {
    code: Int32Array.from(words),
    scalars: Float64Array.from(leaves, (node) => g.valueOf(node) ?? 0),
    places: {
      parameter: placesOf("parameter"),
      clock: placesOf("clock"),
      input: placesOf("input"),
      data: placesOf("data"),
    },
  };
}

/** What a run reads besides the step. `previous` has `previousCount` particles if `ancestors` picks among them. */
export interface Operands {
  count: number;
  previous?: Float64Array;
  ancestors?: Int32Array | null;
  previousCount?: number;
  current?: Float64Array;
  random?: Random;
  /** Adds to the output in place of overwriting it. */
  accumulate?: boolean;
}

/** A program at given parameter values. */
export class Machine {
  readonly scalars: Float64Array;

  constructor(
    readonly program: Program,
    values: Float64Array,
  ) {
    this.scalars = program.scalars.slice();
    for (const [register, index] of program.places.parameter) this.scalars[register] = values[index];
  }

  /** `out` holds a column after a column, and must not be one of the operands. */
  run(step: Step, out: Float64Array, operands: Operands): void {
    const { scalars } = this;
    const { clock, input, data } = this.program.places;
    for (let i = 0; i < clock.length; i++) scalars[clock[i][0]] = clock[i][1] === 0 ? step.row + 1 : step.dt;
    for (let i = 0; i < input.length; i++) scalars[input[i][0]] = step.inputs[input[i][1]];
    for (let i = 0; i < data.length; i++) scalars[data[i][0]] = step.y[data[i][1]];
    const {
      count,
      previous = null,
      ancestors = null,
      previousCount = count,
      current = null,
      random,
      accumulate,
    } = operands;
    const status = kernels().runMachine(
      count,
      previousCount,
      accumulate ? 1 : 0,
      random?.seed ?? 0,
      random?.stream ?? 0,
      random?.nextStep() ?? 0,
      this.program.code,
      scalars,
      previous,
      ancestors,
      current,
      out,
    );
    if (status !== 0) throw new Error("internal fault: a compiled formula does not fit its clouds");
  }
}

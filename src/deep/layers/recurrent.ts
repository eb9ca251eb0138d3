// Hochreiter and Schmidhuber, "Long short-term memory" (1997), with a forget gate; and the gated unit of Cho et al.,
// "Learning phrase representations using RNN encoder-decoder for statistical machine translation" (2014).

import { kernels } from "../../backend/choose.js";
import { activations } from "../../backend/network.js";
import { filled } from "../../numerics/autodiff/arithmetic.js";
import { mismatch } from "../../numerics/autodiff/shapes.js";
import type { Shape, Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, Weight, WeightLayout } from "../../numerics/autodiff/weights.js";
import { Dense } from "./dense.js";
import { orthogonal } from "./starts.js";

/** Both are [..., units]. */
export interface LstmState {
  hidden: Tensor;
  cell: Tensor;
}

export interface LstmRun {
  /** [steps, batch, units], in the order of the input whichever way it was read. */
  states: Tensor;
  /** After the step that was read last. */
  last: LstmState;
}

/** Entry `at` of the first axis. It shares the memory of `x`, so it needs no adjoint. */
function entry(x: Tensor, at: number, shape: Shape): Tensor {
  const size = x.value.length / x.shape[0];
  const [start, end] = [at * size, (at + 1) * size];
  const gradient = x.gradient?.subarray(start, end) ?? null;
  return { tape: x.tape, shape, value: x.value.subarray(start, end), gradient };
}

export class Lstm {
  readonly input: Dense;
  readonly recurrent: Weight;

  constructor(
    layout: WeightLayout,
    name: string,
    inputs: number,
    readonly units: number,
  ) {
    // The forget gate starts open.
    const bias = (out: Float64Array): Float64Array => out.fill(1, units, 2 * units);
    this.input = new Dense(layout, `${name}.input`, inputs, 4 * units, { bias });
    this.recurrent = layout.add(`${name}.recurrent`, [units, 4 * units], orthogonal(units, 4 * units));
  }

  /** Reads x [steps, batch, inputs], from the end if `reverse`. The state starts at zero unless given. */
  apply(scope: Scope, x: Tensor, options: { reverse?: boolean; initial?: LstmState | null } = {}): LstmRun {
    if (x.shape.length < 2 || x.shape[0] === 0) throw mismatch("an input of one step or more", x.shape);
    const { tape } = scope;
    const { units } = this;
    const steps = x.shape[0];
    const shape = [...x.shape.slice(1, -1), units];
    const fromInput = this.input.apply(scope, x);
    const weights = scope.get(this.recurrent);
    const rows = fromInput.value.length / (4 * units * steps);
    const zero = filled(tape, shape);
    const initial = options.initial ?? { hidden: zero, cell: zero };
    for (const part of [initial.hidden, initial.cell])
      if (part.value.length !== rows * units) throw mismatch(`a state of shape [${shape}]`, part.shape);

    const sources = [fromInput, weights, initial.hidden, initial.cell];
    const states = tape.output([steps, ...shape], sources);
    const cells = tape.output(states.shape, sources);
    const spare = states.gradient && !fromInput.gradient ? tape.take(fromInput.value.length) : null;
    // The gates' gradient is that of the input's terms, which nothing else reads.
    const gates = { ...tape.constant(fromInput.shape), gradient: fromInput.gradient ?? spare };
    const { none } = activations;
    let last = initial;
    for (let step = 0; step < steps; step++) {
      const t = options.reverse ? steps - 1 - step : step;
      const before = last;
      const [hidden, cell, own] = [entry(states, t, shape), entry(cells, t, shape), entry(gates, t, shape)];
      const h = before.hidden;
      if (h === zero) own.value.fill(0);
      else
        kernels().denseForward(
          1,
          rows,
          units,
          4 * units,
          0,
          none,
          h.value,
          weights.value,
          null,
          null,
          own.value,
        );
      const terms = entry(fromInput, t, shape).value;
      kernels().lstmForward(rows, units, terms, before.cell.value, own.value, cell.value, hidden.value);
      tape.record(hidden, (gradient) => {
        const slopes = own.gradient as Float64Array;
        // biome-ignore format: values, then gradients
        kernels().lstmBackward(
          rows, units, before.cell.value, own.value, cell.value,
          cell.gradient as Float64Array, gradient, slopes, before.cell.gradient,
        );
        if (h === zero) return;
        // biome-ignore format: values, then gradients
        kernels().denseBackward(
          1, rows, units, 4 * units, 0, none, h.value, weights.value, own.value,
          slopes, h.gradient, weights.gradient, null,
        );
      });
      last = { hidden, cell };
    }
    return { states, last };
  }

  /** One step on x [..., inputs]. A null state is zero. */
  step(scope: Scope, x: Tensor, state: LstmState | null): LstmState {
    return this.apply(scope, { ...x, shape: [1, ...x.shape] }, { initial: state }).last;
  }
}

/** The reset gate acts after the product with the state, so that one product serves all three parts. */
export class GruCell {
  readonly input: Dense;
  readonly recurrent: Dense;

  constructor(
    layout: WeightLayout,
    name: string,
    inputs: number,
    readonly units: number,
  ) {
    this.input = new Dense(layout, `${name}.input`, inputs, 3 * units);
    const start = orthogonal(units, 3 * units);
    this.recurrent = new Dense(layout, `${name}.recurrent`, units, 3 * units, { start });
  }

  /** x [..., inputs] and the state [..., units] give the next state. */
  step(scope: Scope, x: Tensor, state: Tensor): Tensor {
    const { tape } = scope;
    const { units } = this;
    const [a, b] = [this.input.apply(scope, x), this.recurrent.apply(scope, state)];
    const size = a.value.length;
    if (b.value.length !== size) throw mismatch("a state for each row of the input", x.shape, state.shape);
    const rows = size / (3 * units);
    const gates = tape.take(size);
    const out = tape.output(state.shape, [a, b]);
    kernels().gruForward(rows, units, a.value, b.value, state.value, gates, out.value);
    return tape.record(out, (gradient) => {
      // biome-ignore format: values, then gradients
      kernels().gruBackward(
        rows, units, b.value, state.value, gates,
        gradient, a.gradient ?? tape.take(size), b.gradient ?? tape.take(size), state.gradient,
      );
    });
  }
}

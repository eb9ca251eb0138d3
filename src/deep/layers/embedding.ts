import { expected } from "../../core/errors.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Initialiser, Scope, Weight, WeightLayout } from "../../numerics/autodiff/weights.js";
import { glorot } from "./starts.js";

/** A learnt vector for each of `count` things. */
export class Embedding {
  readonly table: Weight;

  constructor(
    layout: WeightLayout,
    name: string,
    count: number,
    size: number,
    start: Initialiser = glorot(1, size),
  ) {
    this.table = layout.add(`${name}.table`, [count, size], start);
  }

  /** [indices, size]. The indices must stay as they are until the backward pass. */
  apply(scope: Scope, indices: ArrayLike<number>): Tensor {
    const table = scope.get(this.table);
    const [count, size] = table.shape;
    const out = scope.tape.output([indices.length, size], [table]);
    for (let row = 0; row < indices.length; row++) {
      const index = indices[row];
      if (!(Number.isInteger(index) && index >= 0 && index < count))
        throw expected(this.table.name, `an index from 0 to ${count - 1}`, index);
      for (let j = 0; j < size; j++) out.value[row * size + j] = table.value[index * size + j];
    }
    return scope.tape.record(out, (gradient) => {
      const target = table.gradient as Float64Array;
      for (let row = 0; row < indices.length; row++)
        for (let j = 0; j < size; j++) target[indices[row] * size + j] += gradient[row * size + j];
    });
  }
}

// Axes and expansions in the layout of src/backend/expansion.ts.
import { zeros } from "../../core/scratch.js";
import type { Axis, Block, Expansion, SineBasis } from "./sine-basis.js";

type PackedMap = [blocks: Int32Array, boxes: Float64Array, affine: Float64Array, weights: Float64Array];

export const boxesOf = (axes: readonly Axis[]): Float64Array =>
  new Float64Array(axes.flatMap(({ centre, halfWidth }) => [centre, halfWidth]));

/** Where each product of some of a block's axes lies in the block, with the other axes at their first function. */
function placesOf(block: Block, axes: readonly Axis[]): number[] {
  let [places, stride] = [[0], 1];
  for (const axis of [...block].reverse()) {
    const inner = places;
    if (axes.includes(axis)) {
      places = [];
      for (let j = 0; j < axis.count; j++) for (const place of inner) places.push(j * stride + place);
    }
    stride *= axis.count;
  }
  return places;
}

interface Layout {
  states: number;
  blocks: Int32Array;
  boxes: Float64Array;
  /** For each block, the places of the functions of the inputs and of the states. */
  places: number[][][];
}

/** A sampler packs new weights on one basis at every sweep. */
const layouts = new WeakMap<SineBasis, Layout>();

function layoutOf(basis: SineBasis, states: number): Layout {
  const known = layouts.get(basis);
  if (known?.states === states) return known;
  const parts = basis.blocks.map((block) => [
    block.filter(({ coordinate }) => coordinate >= states),
    block.filter(({ coordinate }) => coordinate < states),
  ]);
  const words = parts.flatMap(([ofInputs, ofStates]) => [
    ofInputs.length,
    ofStates.length,
    ...ofInputs.flatMap(({ coordinate, count }) => [coordinate - states, count]),
    ...ofStates.flatMap(({ coordinate, count }) => [coordinate, count]),
  ]);
  const places = parts.map((part, b) => part.map((axes) => placesOf(basis.blocks[b], axes)));
  const layout = { states, blocks: new Int32Array(words), boxes: boxesOf(parts.flat(2)), places };
  layouts.set(basis, layout);
  return layout;
}

export function packMap(
  { size, basis, weights, linear, offset }: Expansion,
  states: number,
  inputs: number,
): PackedMap {
  const { blocks, boxes, places } = layoutOf(basis, states);
  const width = states + inputs;
  const [affine, packed] = [zeros(size * (width + 1)), zeros(size * basis.size)];
  for (let i = 0; i < size; i++) {
    for (let k = 0; linear && k < width; k++) affine[i * (width + 1) + k] = linear[i * width + k];
    affine[i * (width + 1) + width] = offset?.[i] ?? 0;
  }
  let at = 0;
  places.forEach(([ofInputs, ofStates], b) => {
    for (const outer of ofInputs)
      for (let i = 0; i < size; i++)
        for (const inner of ofStates)
          packed[at++] = weights[i * basis.size + basis.starts[b] + outer + inner];
  });
  return [blocks, boxes, affine, packed];
}

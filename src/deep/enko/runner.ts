// Runs trained weights over series of any length, in windows as long as those of training, and on past their ends.
import type { Series } from "../../core/series.js";
import type { Tape, Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope } from "../../numerics/autodiff/weights.js";
import type { Random } from "../../numerics/random.js";
import type { Scaler } from "../training/scaling.js";
import type { Particles } from "./architecture.js";
import { draw, type Law, spread } from "./laws.js";
import type { NeuralNetwork, Recipe } from "./network.js";
import { type Cloud, firstMemory, kept, type Purpose, type Stretch, Sweep } from "./sweep.js";

/** A scaled series, with NaN at the gaps of its values. */
export interface Track {
  length: number;
  values: Float64Array;
  inputs: Float64Array;
}

export interface Place {
  track: Track;
  row: number;
}

/** Particles for several places, with the outer VAE's static code for each. */
export interface Origins extends Cloud {
  fixed: Tensor | null;
}

export function trackOf(scaler: Scaler, series: Series): Track {
  const { length, values, mask, inputs } = scaler.standardise(series);
  return { length, values: values.map((value, at) => (mask[at] ? value : NaN)), inputs };
}

/** [length, places, width], from `shift` rows after each place. */
function cut(
  tape: Tape,
  places: readonly Place[],
  part: "values" | "inputs",
  width: number,
  shift: number,
  length: number,
): Tensor {
  const out = tape.constant([length, places.length, width]);
  const beyond = part === "values" ? NaN : 0;
  for (const [b, { track, row }] of places.entries()) {
    const from = track[part];
    for (let t = 0, source = row + shift; t < length; t++, source++)
      for (let k = 0; k < width; k++)
        out.value[(t * places.length + b) * width + k] =
          source < track.length ? from[source * width + k] : beyond;
  }
  return out;
}

/** `length` rows from `shift` after each place. Past a track's end they are gaps. */
export function stretchOf(
  network: NeuralNetwork,
  tape: Tape,
  places: readonly Place[],
  shift: number,
  length: number,
): Stretch {
  const inputs = network.inputNames.length;
  return {
    values: cut(tape, places, "values", network.outputs, shift, length),
    inputs: inputs > 0 ? cut(tape, places, "inputs", inputs, shift, length) : null,
  };
}

/** Particles that are run together: enough to hide the cost of a call, and few enough to stay in cache. */
const rowsTogether = 256;

export class Runner {
  constructor(
    readonly network: NeuralNetwork,
    readonly scope: Scope,
    readonly recipe: Recipe,
    readonly random: Random,
  ) {}

  /** How many places to run together. */
  get groupSize(): number {
    return Math.ceil(rowsTogether / this.recipe.particles);
  }

  /** One unbroken sweep. Each row is encoded with at least a quarter of a window on either side, where there is one. */
  traverse(track: Track, purpose: Purpose, visit?: (row: number, sweep: Sweep) => void): Sweep {
    const { network, scope, recipe } = this;
    const sweep = new Sweep(network, recipe, 1, this.random, purpose);
    const length = Math.min(recipe.window, track.length);
    const margin = Math.floor(length / 4);
    for (let next = 0; next < track.length; ) {
      const row = Math.max(0, Math.min(next - margin, track.length - length));
      const to = row + length === track.length ? length : length - margin;
      scope.tape.reset();
      const data = stretchOf(network, scope.tape, [{ track, row }], 0, length);
      sweep.run(scope, data, next - row, to, visit && ((at) => visit(row + at, sweep)));
      next = row + to;
    }
    return sweep;
  }

  /** The particles at each place, from the window that ends there and no later row. */
  fromPast(places: readonly Place[], visit: (group: Place[], origins: Origins) => void): void {
    const { network, scope, recipe } = this;
    const lengthAt = ({ row }: Place): number => Math.min(recipe.window, row + 1);
    const sorted = places.toSorted((a, b) => lengthAt(a) - lengthAt(b));
    for (let first = 0; first < sorted.length; ) {
      const length = lengthAt(sorted[first]);
      const group = sorted.slice(first, first + this.groupSize).filter((place) => lengthAt(place) === length);
      scope.tape.reset();
      const sweep = new Sweep(network, recipe, group.length, this.random, "infer");
      sweep.run(scope, stretchOf(network, scope.tape, group, 1 - length, length));
      visit(group, { ...(sweep.updated as Cloud), fixed: sweep.fixed });
      first += group.length;
    }
  }

  /** The law of the outputs. With `isNoisy`, an outer decoder reads a draw of the codes, and else their mean. */
  outputs(now: Particles, fixed: Tensor | null, isNoisy: boolean): Law {
    const { network } = this;
    const [rows] = now.states.shape;
    const g = network.emission(now, rows / this.recipe.particles);
    return network.outer?.decode(this.sample(g, rows, isNoisy), fixed) ?? g;
  }

  private sample(law: Law, rows: number, isNoisy: boolean): Tensor {
    return isNoisy ? draw(law, rows, this.random) : spread(law.mean, rows);
  }

  /**
   * Runs the model for `steps` rows after each place, or from its start without `origins`. The tracks give only the
   * inputs. `visit` gets the states, the law of the outputs, and a draw of those; unless `isNoisy`, all draws are means.
   */
  runOn(
    places: readonly Place[],
    origins: Origins | null,
    steps: number,
    isNoisy: boolean,
    visit: (step: number, states: Tensor, law: Law, values: Tensor) => void,
  ): void {
    const { network, scope, random } = this;
    const { tape } = scope;
    const rows = places.length * this.recipe.particles;
    const staticSize = network.form.outer?.staticSize ?? 0;
    let fixed = origins?.fixed ?? null;
    if (!fixed && staticSize > 0)
      fixed = tape.constant([rows, staticSize], random.fillNormal(new Float64Array(rows * staticSize)));
    let cloud: Cloud | null = origins && { states: kept(origins.states), memory: kept(origins.memory) };
    for (let step = 0; step < steps; step++) {
      tape.reset();
      network.workshop.enter(scope);
      const width = network.inputNames.length;
      const given = width > 0 ? cut(tape, places, "inputs", width, step + 1, 1) : null;
      const inputs = given && spread({ ...given, shape: [places.length, width] }, rows);
      const states = this.sample(
        network.transition(cloud && { ...cloud, inputs }, rows, places.length),
        rows,
        isNoisy,
      );
      const now: Particles = {
        states,
        memory: cloud ? cloud.memory : firstMemory(network, tape, rows),
        inputs,
      };
      const g = network.emission(now, places.length);
      const emitted = this.sample(g, rows, isNoisy);
      const law = network.outer?.decode(emitted, fixed) ?? g;
      visit(step, states, law, law === g ? emitted : this.sample(law, rows, isNoisy));
      cloud = { states: kept(states), memory: kept(network.remember(now, emitted)) };
    }
  }
}

// Lindsten, Jordan and Schön, Particle Gibbs with ancestor sampling, 2014, for expansions in sine bases.
import { LatentiaError } from "../../core/errors.js";
import { rowsOf } from "../../core/rows.js";
import { seriesOf } from "../../core/series.js";
import { Timeline } from "../../models/timeline.js";
import type { Random } from "../../numerics/random.js";
import { ConditionalSampler } from "../../particle/conditional.js";
import { type ExpansionModel, expansionDynamics, type Recording } from "./expansion.js";

export interface PathSettings {
  states: number;
  /** The rows of a path. */
  length: number;
  /** At least 2, or the path never changes. */
  particles: number;
}

/** A Markov kernel on paths that leaves their posterior invariant. Between sweeps its only state is `random`. */
export class PathSampler {
  private readonly general: ConditionalSampler;

  constructor(settings: PathSettings, random: Random) {
    this.general = new ConditionalSampler({ ...settings, ancestorSampling: true }, random);
  }

  /**
   * Draws the next path (length x states) into `out`, which may be `last` itself. With no last path it is a plain
   * filter's. Both noises must be positive definite.
   */
  sweep(model: ExpansionModel, data: Recording, last: Float64Array | null, out: Float64Array): Float64Array {
    const inputs = model.inputs > 0 ? rowsOf(data.inputs, model.inputs) : null;
    const timeline = new Timeline(seriesOf(rowsOf(data.values, model.observation.size), inputs));
    this.general.sweep(expansionDynamics(model), timeline, last, out);
    if (!out.every(Number.isFinite)) throw new LatentiaError("NUMERICAL_FAILURE", "the path is not finite");
    return out;
  }
}

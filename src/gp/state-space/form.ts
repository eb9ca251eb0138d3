// A kernel along time as a linear model: x(t + gap) = A x(t) + N(0, Q), f(t) = H x(t).
import type { Options } from "../../core/checks.js";
import { isBadPoint } from "../../core/errors.js";
import type { Approximation } from "../../core/results.js";
import { identity } from "../../numerics/dense.js";
import type { Term } from "../kernels/term.js";
import { expand, type Part, termWithoutForm } from "./expansion.js";
import { negligible } from "./mixtures.js";
import { maternProcess } from "./processes.js";
import { sizeOf, Transitions } from "./transitions.js";

/** The states from `start` on. The first of them, times `amplitude` and any (t - centre), adds to the function. */
export interface Block extends Part {
  start: number;
  size: number;
  amplitude: number;
}

/** What is read off the state: a term that is reached through sums alone, or its derivative in time. */
export interface Reading {
  term?: Term;
  slope?: number;
}

/** It stands in for a variance of zero, whose slope could not be had from that of its root. */
const leastVariance = 1e-200;

/**
 * The state's law is N(0, I) at every time, whatever the values: variances and the linear kernel's growth are in H. So a
 * block's states have no unit, and the slopes in H, A and Q give the whole gradient (see `FormSlopes`). Constant, linear,
 * cosine and periodic kernels have Q = 0.
 */
export class StateSpaceForm {
  readonly size: number;
  readonly blocks: readonly Block[];
  readonly transitions: Transitions;
  /** Whether H depends on the time, as it does with a linear kernel. */
  readonly observationVaries: boolean;
  /** Undefined if the error is negligible. */
  readonly approximation: Approximation | undefined;

  constructor(
    kernel: Term,
    readonly values: Float64Array,
    options: Options,
  ) {
    const { parts, error, used } = expand(kernel, values, options);
    let end = 0;
    this.blocks = parts.map((part) => {
      const size = sizeOf(part.factors);
      end += size;
      return {
        ...part,
        factors:
          part.factors.length > 0 ? part.factors : [{ process: maternProcess(1), rate: 0, logSlopes: [] }],
        start: end - size,
        size,
        amplitude: Math.sqrt(Math.max(part.variance.value, leastVariance)),
      };
    });
    this.size = end;
    this.transitions = new Transitions(this.blocks.map(({ factors }) => factors));
    this.observationVaries = parts.some(({ centres }) => centres.length > 0);
    this.approximation = error < negligible ? undefined : { covarianceError: error, ...used };
  }

  /** P0, the state's covariance before any data. */
  initialCovariance(): Float64Array {
    return identity(this.size);
  }

  /** The product of a block's (t - centre), without the one at place `skipped`. */
  growth({ centres }: Block, time: number, skipped: number = -1): number {
    let product = 1;
    for (let k = 0; k < centres.length; k++) if (k !== skipped) product *= time - this.values[centres[k]];
    return product;
  }

  /** H: one row, or one for each time if it varies. */
  observation(time: Float64Array, { term, slope }: Reading = {}): Float64Array {
    const rows = this.observationVaries ? time.length : 1;
    const H = new Float64Array(rows * this.size);
    for (const block of this.blocks) {
      if (term && !block.terms.includes(term)) continue;
      for (let row = 0, at = block.start; row < rows; row++, at += this.size) {
        const weight = block.amplitude * this.growth(block, time[row]);
        if (slope === undefined) {
          H[at] = weight;
          continue;
        }
        for (const k of block.centres.keys()) H[at] += block.amplitude * this.growth(block, time[row], k);
        let stride = block.size;
        for (const { process, rate } of block.factors) {
          stride /= process.size;
          if (process.size > 1) H[at + stride] = weight * rate * process.drift[1];
        }
      }
    }
    return H;
  }
}

/** Why a kernel has no form, as the end of "it ...", or null. The values may be unset. */
export function formObstacle(kernel: Term, values: Float64Array, options: Options): string | null {
  const term = termWithoutForm(kernel);
  if (term) return `has no state-space form along time for ${term.path} (${term.type})`;
  try {
    expand(kernel, values, options);
    return null;
  } catch (error) {
    if (isBadPoint(error)) return `has no state-space form, since ${error.message}`;
    throw error;
  }
}

// The E-step and the M-step (eq. 5), which EM and ECG share.
import { unlessBadPoint } from "../../core/errors.js";
import { bestChange, noiseAfter } from "../../gaussian/em/best-coefficients.js";
import { bestCovariance } from "../../gaussian/em/best-covariance.js";
import { type EmResult, runEm } from "../../gaussian/em/driver.js";
import { type SliceSettings, sliceMoments } from "../../gaussian/two-slice/moments.js";
import { range, submatrix } from "../../numerics/dense.js";
import { type Expansion, featuresOf, type RadialSystem, smoothModelOf } from "./expansion.js";
import { type Block, observationBlocks, penalise, type Slices, type Table, transitionBlock } from "./sums.js";

/** Which entries of an expansion are learned, and the least variance of each value's noise. */
interface Freedom {
  coefficients: readonly boolean[];
  noise: readonly boolean[];
  floors: readonly number[];
}

export interface Lesson {
  table: Table;
  observations: number;
  /** For each equation. */
  freedoms: readonly Freedom[];
  correlated: boolean;
  ridge: number;
  smoother: SliceSettings;
}

/** A system after its E-step. */
export interface Scored {
  system: RadialSystem;
  /** The smoother's log-likelihood, less the penalty. */
  objective: number;
  /** For each equation. */
  blocks: Block[][];
  /** For each equation, the values whose noise is at its floor. */
  held: readonly number[][];
}

export interface Stopping {
  maxIterations: number;
  tolerance: number;
}

export function scoreSlices(
  lesson: Lesson,
  system: RadialSystem,
  slices: Slices,
  logLikelihood: number,
): Scored {
  const { expansions } = system;
  const blocks = [
    [transitionBlock(expansions[0], slices, lesson.table)],
    observationBlocks(expansions[1], slices, lesson.table, lesson.correlated),
  ];
  let objective = logLikelihood;
  for (const [e, own] of blocks.entries())
    for (const block of own) objective -= penalise(block, expansions[e], lesson.ridge);
  return { system, objective, blocks, held: [[], []] };
}

export function score(lesson: Lesson, system: RadialSystem): Scored {
  const slices = sliceMoments(smoothModelOf(system), lesson.table.series, lesson.smoother);
  return scoreSlices(lesson, system, slices, slices.logLikelihood);
}

/** Null at a point that cannot be smoothed. */
export function tryScore(lesson: Lesson, system: RadialSystem): Scored | null {
  return unlessBadPoint(() => {
    const scored = score(lesson, system);
    return Number.isFinite(scored.objective) ? scored : null;
  }, null);
}

export const noiseOf = ({ noise, size }: Expansion, { targets }: Block): Float64Array =>
  submatrix(noise, size, targets, targets);

/** The change in a block's free coefficients that is best for the expected log-density. */
export function coefficientChange(expansion: Expansion, block: Block, freedom: Freedom): Float64Array {
  const width = featuresOf(expansion);
  const columns = block.targets.map((k) =>
    range(0, width).filter((j) => freedom.coefficients[k * width + j]),
  );
  return bestChange(block.sums, columns, noiseOf(expansion, block));
}

export function maximise({ freedoms }: Lesson, { system, blocks }: Scored): Pick<Scored, "system" | "held"> {
  const held: number[][] = [[], []];
  const expansions = system.expansions.map((expansion, e) => {
    const [{ size }, width, freedom] = [expansion, featuresOf(expansion), freedoms[e]];
    const [coefficients, noise] = [expansion.coefficients.slice(), expansion.noise.slice()];
    for (const block of blocks[e]) {
      const { targets, sums } = block;
      if (sums.count === 0) continue;
      const change = coefficientChange(expansion, block, freedom);
      const best = bestCovariance(
        noiseAfter(sums, change),
        noiseOf(expansion, block),
        (a, b) => freedom.noise[targets[a] * size + targets[b]],
        targets.map((k) => freedom.floors[k]),
      );
      for (const [a, k] of targets.entries()) {
        for (let j = 0; j < width; j++) coefficients[k * width + j] += change[a * width + j];
        for (const [b, l] of targets.entries()) noise[k * size + l] = best.covariance[a * targets.length + b];
      }
      held[e].push(...best.held.map((a) => targets[a]));
    }
    return { ...expansion, coefficients, noise };
  });
  return { system: { ...system, expansions }, held };
}

/** Steps of EM that may pass without a gain. */
const patience = 5;

/**
 * The E-step is approximate, so a step can lose and later ones win it back. This gives the first that gains on
 * `from`, or `from` itself if none of the next few does.
 */
export function emStep(lesson: Lesson, from: Scored): Scored {
  let latest = from;
  for (let step = 0; step < patience; step++) {
    const { system, held } = maximise(lesson, latest);
    latest = { ...score(lesson, system), held };
    // The driver reports one that is not finite.
    if (!(latest.objective < from.objective && latest.objective > -Infinity)) return latest;
  }
  return from;
}

/** Runs the EM driver on points that carry their own E-step, since a step looks at several before it chooses. */
export function climb(
  lesson: Lesson,
  start: RadialSystem,
  stopping: Stopping,
  step: (from: Scored) => Scored = (from) => emStep(lesson, from),
): EmResult<Scored> {
  return runEm<Scored, null>({
    ...stopping,
    start: score(lesson, start),
    observations: lesson.observations,
    expect: ({ objective }) => ({ objective, expected: null }),
    maximise: (from) => step(from),
  });
}

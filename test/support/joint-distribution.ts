// Geweke, Getting it right: joint distribution tests of posterior simulators, 2004. A sweep given the data, then new
// data given the unknowns, leaves their joint law alone. So every statistic must keep the law that it has under the prior.
//
//   const scores = jointScores({ fromPrior, sweep, redrawData, statistics }, { sweeps: 4000 });
//   expect(beyond(scores, 4)).toEqual({});
//
// Also show that it can fail: break the sweep (drop a Jacobian, say) and expect some score beyond the line.
import { ChainRandom } from "../../src/sampling/chain.js";

interface JointModel<State> {
  /** The unknowns and the data, from the model itself, by code that shares as little as it can with the sampler. */
  fromPrior(random: ChainRandom): State;
  /** Moves the unknowns in place, given the data. It must not adapt. */
  sweep(state: State, random: ChainRandom): void;
  /** Replaces the data in place, given the unknowns. */
  redrawData(state: State, random: ChainRandom): void;
  /** Each is compared, and so is its square. They need four moments: take logs of variances. */
  statistics(state: State): Record<string, number>;
}

interface JointSettings {
  /** In all. */
  sweeps: number;
  /** They are cut into this many independent runs from the prior, so the errors hold however slowly a chain mixes. */
  runs?: number;
  /** Independent draws to compare with. */
  priorDraws?: number;
  seed?: number;
}

function meanAndSquaredError(values: readonly number[]): [number, number] {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  return [mean, squares / (values.length - 1) / values.length];
}

/** For each statistic, and its square about the prior mean: the sampler's mean less the prior's, in standard errors. */
export function jointScores<State>(
  model: JointModel<State>,
  { sweeps, runs = 50, priorDraws = sweeps, seed = 1 }: JointSettings,
): Record<string, number> {
  const random = new ChainRandom(seed, 0);
  const prior = Array.from({ length: priorDraws }, () => model.statistics(model.fromPrior(random)));
  const chains = Array.from({ length: runs }, () => {
    const state = model.fromPrior(random);
    return Array.from({ length: Math.ceil(sweeps / runs) }, () => {
      model.sweep(state, random);
      const statistics = model.statistics(state);
      model.redrawData(state, random);
      return statistics;
    });
  });
  const scores: Record<string, number> = {};
  for (const name of Object.keys(prior[0])) {
    const [centre] = meanAndSquaredError(prior.map((draw) => draw[name]));
    for (const power of [1, 2]) {
      const read = (draw: Record<string, number>): number => (draw[name] - centre) ** power;
      const [wanted, wantedError] = meanAndSquaredError(prior.map(read));
      const [found, foundError] = meanAndSquaredError(
        chains.map((chain) => meanAndSquaredError(chain.map(read))[0]),
      );
      scores[power === 1 ? name : `${name}^2`] = (found - wanted) / Math.sqrt(wantedError + foundError);
    }
  }
  return scores;
}

/** The scores that are further than `line` from zero, or NaN. */
export function beyond(scores: Record<string, number>, line: number): Record<string, number> {
  return Object.fromEntries(Object.entries(scores).filter(([, score]) => !(Math.abs(score) <= line)));
}

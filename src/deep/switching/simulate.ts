// Paths of states and outputs. The switches come first, and the states are then drawn backwards along them.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Paths } from "../../core/method.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { Resampler } from "../../numerics/resampling.js";
import { streams } from "../../particle/settings.js";
import { drawDecoded, imagine, writeDraws } from "./forecast.js";
import { type Ancestry, checkNodes, nodeOf, traceAncestry } from "./lineage.js";
import { Course, checkCloudSize, filterSettings, Keeper, type SwitchingJob } from "./run.js";
import { drawBack } from "./smoothing.js";

/** Lineages that never meet, from the model alone. */
function imaginedAncestry(course: Course, draws: number, random: Random): Ancestry {
  const { network, length } = course;
  checkNodes(network, draws * length);
  const keeper = new Keeper();
  let cloud = keeper.keep(course.stepper(draws, random).start());
  const nodes = range(0, length).map((t) => {
    const { prediction, next, emitted } = imagine(course, cloud, t, random);
    const row = range(0, draws).map((i) => nodeOf(network, prediction, emitted, i, i));
    cloud = keeper.keep(next);
    return row;
  });
  const { mean, covariance } = cloud.state;
  return {
    nodes,
    means: mean.value,
    covariances: covariance.value,
    weights: new Float64Array(draws).fill(1),
  };
}

export function simulateSwitching(
  job: SwitchingJob,
  { draws, seed, posterior }: { draws: number; seed: number; posterior: boolean },
): Paths {
  const course = new Course(job);
  const { length, network, scope } = course;
  const [n, p] = [network.stateNames.length, network.outputs];
  checkCloudSize(network, "draws", draws);
  const paths = {
    states: allocate("states", draws * length * n),
    values: allocate("values", draws * length * p),
  };
  const [settings, random] = [filterSettings(job, draws), new Random(seed, streams.smoother)];
  const ancestry = posterior ? traceAncestry(course, settings) : imaginedAncestry(course, draws, random);
  const chosen = posterior
    ? new Resampler("multinomial", new Int32Array(draws)).draw(ancestry.weights, random)
    : Int32Array.from(range(0, draws));
  drawBack(ancestry, chosen, random, (row, states, emissions) => {
    scope.tape.reset();
    const decoded = network.decoder?.moments(
      scope,
      scope.tape.constant([draws, network.form.emissions], emissions),
    );
    const values = decoded ? drawDecoded(course, decoded, random) : emissions;
    if (!states.every(Number.isFinite) || !values.every(Number.isFinite))
      throw new LatentiaError("NUMERICAL_FAILURE", `row ${row}: the learned dynamics have blown up`);
    writeDraws(states, n, paths.states, row);
    writeDraws(values, p, paths.values, row);
  });
  course.scaler.restore(paths.values);
  const given = job.series.values.read(0, length);
  for (let i = 0; i < paths.values.length; i++)
    if (!Number.isNaN(given[i % given.length])) paths.values[i] = given[i % given.length];
  return paths;
}

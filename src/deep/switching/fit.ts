// Training: Adam on the filter's estimate of the log-likelihood, over windows of the data.
import { LatentiaError } from "../../core/errors.js";
import type { Estimate } from "../../core/method.js";
import { rowsOf } from "../../core/rows.js";
import { mapSequences, sequencesOf, sumOf } from "../../core/sequences.js";
import { requireObserved, type Series } from "../../core/series.js";
import { readSettings } from "../../particle/settings.js";
import { estimateOf } from "../training/estimate.js";
import { TrainedFamily } from "../training/family.js";
import { type Affine, type Scaling, scalingOf, standardiseInto, unitScaling } from "../training/scaling.js";
import { readTraining, type TrainingDefaults } from "../training/settings.js";
import { train } from "../training/train.js";
import { TrainingData } from "../training/windows.js";
import { readForm, saveForm } from "./form.js";
import { paceOf } from "./frame.js";
import { SwitchingNetwork } from "./network.js";
import { switchingLoss } from "./objective.js";
import { checkCloudSize, requireOutcomes, type SwitchingJob } from "./run.js";
import { clockOf, cyclesIn, firstPosition } from "./seasons.js";
import { filterSwitching, switchingLogLikelihood } from "./states.js";

/** The paper's optimiser, on a budget for one core. */
const usualTraining: TrainingDefaults = {
  ...{ iterations: 200, batchSize: 8, learningRate: 5e-3, schedule: "geometric", decay: 0.01 },
  ...{ squareDecay: 0.95, clipNorm: 10, weightDecay: 1e-5 },
};
/** Where the outputs are read off random matrices, those have further to go. */
const fasterTraining: TrainingDefaults = { learningRate: 0.02, decay: 0.1 };
const usualParticles = 10;
/** The share of the updates that do not resample, so that early gradients reach every particle. */
const shareWithoutResampling = 0.1;

function scalingFor({ family, ...job }: SwitchingJob): Scaling {
  const { form } = family.network;
  const pooled = scalingOf(sequencesOf(job));
  const isRaw = form.embedding > 0 || form.likelihood === "bernoulli";
  return isRaw ? { ...pooled, values: unitScaling(form.outputs, 0).values } : pooled;
}

/** The network that the data call for: with their seasons, their clock, their pace and their number. */
function settle(job: SwitchingJob, scaling: Scaling): SwitchingNetwork {
  const { form: given, methods } = job.family.network;
  const sequences = sequencesOf(job);
  const form = readForm(saveForm({ ...given, cycles: given.cycles ?? cyclesIn(job.series) }));
  const ownScaling = ({ series }: SwitchingJob): Affine =>
    form.likelihood === "bernoulli" ? scaling.values : scalingOf([{ ...series, inputs: null }]).values;
  const panel = form.embedding > 0 ? mapSequences(job, ownScaling) : [];
  const grid = sequences.find(({ length }) => length > 1)?.grid?.();
  const pace = paceOf(sequences, (i) => (panel[i] ?? scaling.values).scale);
  return new SwitchingNetwork(form, { pace, clock: grid ? clockOf(grid) : null, panel }, methods);
}

/** The job with each series of a panel in its own units. */
function inOwnUnits(job: SwitchingJob, panel: readonly Affine[]): SwitchingJob {
  const given = sequencesOf(job);
  if (panel.length === 0) return job;
  if (given.length !== panel.length)
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `sequences: expected the ${panel.length} series of the panel that was fitted before, got ${given.length}`,
    );
  const sequences = given.map((series, i): Series => {
    const values = new Float64Array(series.length * series.values.width);
    standardiseInto(values, 0, series.values, panel[i]);
    return { ...series, values: rowsOf(values, series.values.width) };
  });
  return { ...job, sequences };
}

export function fitSwitching(job: SwitchingJob): Estimate {
  const sequences = sequencesOf(job);
  const { learned } = job.family;
  const filtering = readSettings(job.options, { particles: usualParticles });
  requireObserved(sequences, 0, 2);
  if (job.family.network.form.likelihood === "bernoulli")
    mapSequences(job, ({ series }) => requireOutcomes(series));
  const scaling = learned?.scaling ?? scalingFor(job);
  const network = learned ? job.family.network : settle(job, scaling);
  const family = new TrainedFamily(network, learned);
  const { frame, form } = network;
  // A season's state must be met more than once in a window for its noise to be learned.
  const window = Math.max(50, ...(form.cycles ?? []).map(({ seasons }) => 3 * seasons));
  const settings = readTraining(job.options, {
    ...usualTraining,
    ...(network.matrices && !network.decoder && fasterTraining),
    window,
    // A series that was held out whole would have no embedding.
    ...(form.embedding > 0 && { validationSplit: "time" }),
  });
  checkCloudSize(network, "particles", filtering.particles * settings.batchSize);
  const data = new TrainingData(inOwnUnits(job, frame.panel), settings, { scaling });
  const firstPositions = sequences.map((series) => firstPosition(frame.clock, series));
  const run = train(job, settings, {
    layout: network.weights,
    start: family.start(settings.seed),
    batches: data,
    objective(scope, batch, random, { fraction }) {
      const threshold = !learned && fraction < shareWithoutResampling ? 0 : filtering.threshold;
      return switchingLoss(network, scope, batch, firstPositions, { ...filtering, threshold }, random);
    },
  });

  const trained = family.carrying({ weights: run.weights, scaling });
  const scoring = { ...job, family: trained, options: { ...job.options, particles: filtering.particles } };
  const single = job.sequences
    ? null
    : filterSwitching(scoring, { covariance: false, residuals: true, components: false });
  return estimateOf(job, run, {
    family: trained,
    logLikelihood: single?.logLikelihood ?? sumOf(mapSequences(scoring, switchingLogLikelihood)),
    observations: data.observations,
    residuals: single?.residuals,
  });
}

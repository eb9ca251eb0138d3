// A long series is read in windows that overlap by half. A row takes most from the one that it is in the middle of.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest, Job, StateEstimate, StateRequest, Verbs } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { normalQuantile } from "../../numerics/special.js";
import { type Affine, standardiseInto } from "../training/scaling.js";
import { varianceAt } from "./error-profile.js";
import { fittedParts, type ImputerFamily } from "./imputer.js";
import { Panel, reachOf } from "./panel.js";
import { eachPass, type Reading, type Trained } from "./passes.js";

const shareOf = (step: number, window: number): number => Math.min(step + 1, window - step);

/** The series, standardised, and then `ahead` rows of gaps. */
function panelOf({ series }: Job, scaling: Affine, ahead: number = 0): Panel {
  const { length, width } = series.values;
  const values = allocate("the data", (length + ahead) * width).fill(NaN, length * width);
  standardiseInto(values, 0, series.values, scaling);
  return new Panel(values, width);
}

function readingsOf(panel: Panel, window: number): Reading[] {
  return panel.cover(window, Math.ceil(window / 2)).map((own) => ({ window: own, hidden: null }));
}

function checkFinite(values: Float64Array): void {
  if (!values.every(Number.isFinite))
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "the data are too far from those of the fit for its networks",
    );
}

/** Of the gaps from row `from` on, in the data's units. Both are 0 at the observed entries. */
function fillGaps({ family, warnings }: Job<ImputerFamily>, panel: Panel, from: number): Moments {
  const { profile, scaling, ...trained } = fittedParts(family);
  const { values, width, before, after } = panel;
  const length = trained.autoencoder.form.window;
  const [mean, variance] = [0, 1].map(() => new Float64Array(values.length - from * width));
  const shares = new Float64Array(panel.length - from);
  const readings = readingsOf(panel, length).filter(
    ({ window }) => window.first + length > from && panel.entriesOf(window, length).some(Number.isNaN),
  );
  eachPass(trained, panel, readings, ({ window: { first, end } }, index, batch, { decoded }) => {
    for (let t = Math.max(first, from); t < Math.min(end, first + length); t++) {
      const share = shareOf(t - first, length);
      shares[t - from] += share;
      for (let k = 0; k < width; k++)
        if (Number.isNaN(values[t * width + k]))
          mean[(t - from) * width + k] +=
            share * batch.restored(decoded.value, index, (t - first) * width + k);
    }
  });
  const { centre, scale } = scaling;
  for (let at = 0, own = from * width; at < mean.length; at++, own++) {
    if (!Number.isNaN(values[own])) continue;
    const [row, k] = [Math.floor(at / width), at % width];
    mean[at] = centre[k] + (scale[k] * mean[at]) / shares[row];
    variance[at] = scale[k] ** 2 * varianceAt(profile, k, reachOf(from + row, before[own], after[own]));
  }
  checkFinite(mean);
  for (let k = 0; k < width; k++)
    if (after[k] < 0)
      warnings.push(`the column y[${k}] has no values, so it is filled from the data of the fit`);
  return { mean, variance };
}

export function imputeSeries(job: Job<ImputerFamily>): Moments {
  const panel = panelOf(job, fittedParts(job.family).scaling);
  const { mean, variance } = fillGaps(job, panel, 0);
  const given = job.series.values.read(0, panel.length);
  for (let at = 0; at < given.length; at++) if (!Number.isNaN(given[at])) mean[at] = given[at];
  return { mean, variance };
}

/** The future is a gap like any other. */
export function forecastSeries(
  job: Job<ImputerFamily>,
  { future, level }: ForecastRequest,
): ReturnType<Verbs<ImputerFamily>["forecast"]> {
  const panel = panelOf(job, fittedParts(job.family).scaling, future.length);
  const { mean, variance } = fillGaps(job, panel, job.series.length);
  const reach = normalQuantile(0.5 + level / 2);
  const [lower, upper] = [-reach, reach].map((by) =>
    mean.map((value, at) => value + by * Math.sqrt(variance[at])),
  );
  return { mean, variance, lower, upper };
}

/** The moments of z and then c, under the mixture of the windows' posteriors. */
function latentMoments(trained: Trained, panel: Panel): Moments {
  const { window: length, states, causes } = trained.autoencoder.form;
  const width = states + causes;
  const [mean, variance] = [0, 1].map(() => allocate("the states", panel.length * width));
  const shares = new Float64Array(panel.length);
  eachPass(trained, panel, readingsOf(panel, length), ({ window: { first, end } }, index, _, { z, c }) => {
    for (let t = first; t < Math.min(end, first + length); t++) {
      const [share, row] = [shareOf(t - first, length), index * length + t - first];
      shares[t] += share;
      const part = share / shares[t];
      for (let i = 0, at = t * width; i < width; i++, at++) {
        const { value, logVariance } = i < states ? z : c;
        const own = i < states ? row * states + i : row * causes + i - states;
        const change = value.value[own] - mean[at];
        mean[at] += part * change;
        variance[at] =
          (1 - part) * (variance[at] + part * change ** 2) + part * Math.exp(logVariance.value[own]);
      }
    }
  });
  checkFinite(variance);
  return { mean, variance };
}

export function smoothSeries(job: Job<ImputerFamily>, request: StateRequest): StateEstimate {
  for (const [name, isAsked] of Object.entries(request))
    if (isAsked)
      throw new LatentiaError(
        "UNSUITABLE_METHOD",
        `${name}: the encoder gives only the states' means and variances`,
      );
  const { scaling, ...trained } = fittedParts(job.family);
  return { ...latentMoments(trained, panelOf(job, scaling)), logLikelihood: NaN };
}

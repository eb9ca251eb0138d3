// How a model that is trained by gradient descent got its weights.
import type { TrainingReport } from "../core/results.js";
import type { Figure, Layer } from "./figure.js";
import type { Study } from "./findings.js";
import { counted, formatNumber } from "./format.js";

/** The batches' losses are noisy, so they are drawn as a moving mean at about so many points. */
const pointsInPhase = 100;

function meanOfFinite(values: Float64Array): number {
  const finite = values.filter(Number.isFinite);
  return finite.reduce((sum, value) => sum + value / finite.length, finite.length > 0 ? 0 : NaN);
}

/** Blanks the losses of the first tenth that would flatten the rest. Returns whether there were any. */
function dropSteepStart(x: Float64Array, curves: Float64Array[]): boolean {
  const settled = x.findIndex((update) => update - x[0] >= (x[x.length - 1] - x[0]) / 10);
  const later = curves
    .flatMap((curve) => [...curve.subarray(settled).filter(Number.isFinite)])
    .sort((a, b) => a - b);
  const [low, high] = [later[0], later[later.length - 1]];
  let hasDropped = false;
  for (const curve of curves)
    for (let i = 0; i < settled && high > low; i++)
      if (curve[i] > high + 2 * (high - low)) [curve[i], hasDropped] = [NaN, true];
  return hasDropped;
}

/** Phases may have different losses, so each has its own chart. */
function phaseFigure(report: TrainingReport, phase: number): Figure {
  const { loss, validationLoss, validatedAt, phaseStarts, keptAt } = report;
  const [first, end] = [phaseStarts[phase], phaseStarts[phase + 1] ?? loss.length];
  const span = Math.ceil((end - first) / pointsInPhase);
  // Where two phases meet, the one ends with a validation and the next starts with one.
  const [from, to] = [validatedAt.lastIndexOf(first), validatedAt.indexOf(end)];
  const scores = new Map<number, number>();
  for (let i = from; i >= 0 && validatedAt[i] <= end && (to < 0 || i <= to); i++)
    scores.set(validatedAt[i], validationLoss[i]);
  const isLast = phase === phaseStarts.length - 1;
  const updates = new Set([...scores.keys(), end, isLast ? keptAt : end]);
  for (let update = first; update < end; update += span) updates.add(update);
  const x = Float64Array.from(updates).sort();
  const training = x.map((update) => {
    // Centred, so narrower near the start, where the loss falls fast.
    const reach = Math.min(2 * span, Math.floor((update - first) / 3));
    const centre = Math.min(update, end - 1);
    return meanOfFinite(loss.subarray(Math.max(first, centre - reach), Math.min(end, centre + reach + 1)));
  });
  const layers: Layer[] = [
    { shape: "line", tone: "data", name: "training", values: training, isSmooth: true },
  ];
  if (scores.size > 0)
    layers.push({
      shape: "dots",
      tone: "estimate",
      name: "validation",
      values: x.map((at) => scores.get(at) ?? NaN),
    });
  const isCut = dropSteepStart(
    x,
    layers.map(({ values }) => values),
  );
  if (isLast && keptAt < end)
    layers.push({
      shape: "rules",
      tone: "shift",
      name: "weights kept",
      values: x.map((at) => (at === keptAt ? at : NaN)),
    });
  return {
    kind: "training",
    title: `Loss${phaseStarts.length > 1 ? ` in phase ${phase + 1}` : ""}${isCut ? ", without its steep start" : ""}`,
    x,
    dates: false,
    xTitle: "updates",
    label: (point) => `after ${counted(x[point], "update")}`,
    layers,
    height: 200,
  };
}

export function trainingFigures({ fitted }: Study): Figure[] {
  const report = fitted?.training;
  return report?.phaseStarts.map((_, phase) => phaseFigure(report, phase)) ?? [];
}

const endings: Record<TrainingReport["exit"], string> = {
  iterations: "ran for",
  patience: "stopped improving on the data held out, and ended after",
  diverged: "broke down after",
};

export function trainingInWords({ exit, loss, keptAt }: TrainingReport): string {
  const kept =
    keptAt < loss.length ? ` The model has the weights from update ${formatNumber(keptAt, 7)}.` : "";
  return `Training ${endings[exit]} ${counted(loss.length, "update")}.${kept}`;
}

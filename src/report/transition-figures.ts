// The transition that a model has learned, along one coordinate at a time.
import { LatentiaError } from "../core/errors.js";
import { openModel } from "../core/model.js";
import type { StateResult } from "../core/results.js";
import { range } from "../numerics/dense.js";
import { columnOf } from "../numerics/statistics.js";
import { predict } from "../verbs/predict.js";
import { DataRecord } from "../verbs/record.js";
import { filter, smooth } from "../verbs/states.js";
import type { Figure, Layer } from "./figure.js";
import { attempt, type Study } from "./findings.js";
import { formatNumber, shortened } from "./format.js";
import { momentLayers } from "./series-figures.js";

const most = { states: 4, coordinates: 6, dots: 300, rows: 2000 };
const gridPoints = 120;
/** A slice goes this share of the data's range beyond each end, where the band shows what is not known. */
const overhang = 0.1;

interface Coordinate {
  name: string;
  /** At each step from one row to the next. */
  visited: Float64Array;
  low: number;
  median: number;
  high: number;
}

interface TransitionFigures {
  figures: Figure[];
  remarks: string[];
}

function coordinateOf(name: string, visited: Float64Array): Coordinate {
  const sorted = visited.filter(Number.isFinite).sort();
  const [low, median, high] = [0, sorted.length >> 1, sorted.length - 1].map((at) => sorted[at]);
  return { name: shortened(name, 24), visited, low, median, high };
}

/** A step starts from one row's state, and takes the next row's inputs. */
function coordinatesOf({ model, data }: Study, { mean, width }: StateResult): Coordinate[] {
  const { inputs, length } = new DataRecord(data, openModel(model).family).series;
  const table = inputs?.read(0, length) ?? new Float64Array(0);
  return [
    ...model.stateNames.map((name, k) => coordinateOf(name, columnOf(mean, width, k).subarray(0, -1))),
    ...model.inputNames.map((name, k) =>
      coordinateOf(name, columnOf(table, model.inputNames.length, k).subarray(1)),
    ),
  ];
}

/** An even grid, and among it the `steps` to be dotted. */
function pointsAlong({ visited, low, high }: Coordinate, steps: number[]): { at: number; step?: number }[] {
  const grid = range(0, gridPoints + 1).map((i) => ({
    at: low + (high - low) * (((1 + 2 * overhang) * i) / gridPoints - overhang),
  }));
  return [...grid, ...steps.map((step) => ({ at: visited[step], step }))].sort((a, b) => a.at - b.at);
}

/** The end of a row of `at`, for each slice: nothing, or for a transition that drifts an early, a middle and a late time. */
function timesOf({ model }: Study, others: number, rows: number): number[][] {
  if (openModel(model).family.coordinates === others) return [[]];
  return [1, 3, 5].map((sixths) => [Math.ceil((sixths * rows) / 6)]);
}

function slicesOf(study: Study, states: StateResult): TransitionFigures {
  const { model, data } = study;
  const coordinates = coordinatesOf(study, states);
  const varying = coordinates.filter(({ low, high }) => high > low);
  if (varying.length === 0)
    return { figures: [], remarks: ["It is not drawn, since the states never move."] };
  const times = timesOf(study, coordinates.length, states.length);
  // With more coordinates, the steps that were taken lie off any one slice.
  const isWhole = coordinates.length === 1 && times.length === 1;
  const count = isWhole ? Math.min(most.dots, states.length - 1) : 0;
  const steps = range(0, count).map((i) => Math.floor((i * (states.length - 1)) / count));
  const varied = varying.slice(0, most.coordinates);
  const slices = varied.flatMap((along) =>
    times.map((time) => ({ along, time, points: pointsAlong(along, steps) })),
  );
  const rows = slices.flatMap(({ along, time, points }) =>
    points.map(({ at }) => [...coordinates.map((one) => (one === along ? at : one.median)), ...time]),
  );
  const predicted = predict(model, data, { at: rows });
  const hasBand = predicted.variance.every(Number.isFinite);

  const figures = coordinates.slice(0, Math.min(predicted.width, most.states)).flatMap(({ name }, k) => {
    const [mean, variance] = [predicted.mean, predicted.variance].map((all) =>
      columnOf(all, predicted.width, k),
    );
    if (!hasBand) variance.fill(0);
    return slices.map(({ along, time, points }, i): Figure => {
      const own = (all: Float64Array): Float64Array =>
        all.subarray(i * points.length, (i + 1) * points.length);
      const layers = momentLayers(`next ${name}`, { mean: own(mean), variance: own(variance) });
      const taken = Float64Array.from(points, ({ step }) =>
        step === undefined ? NaN : states.mean[step + 1],
      );
      const dots: Layer = { shape: "dots", tone: "scatter", name: "estimated steps", values: taken };
      return {
        kind: "transition",
        title: `Next ${name}, against ${along.name}${time.length > 0 ? `, at time ${study.label(time[0] - 1)}` : ""}`,
        x: Float64Array.from(points, ({ at }) => at),
        dates: false,
        xTitle: along.name,
        label: (point) => `${along.name} = ${formatNumber(points[point].at, 4)}`,
        layers: isWhole ? layers.toSpliced(-1, 0, dots) : layers,
        height: isWhole ? 300 : 180,
        half: !isWhole,
      };
    });
  });
  const held = coordinates
    .slice(0, 2 * most.coordinates)
    .map(({ name, median }) => `${name} = ${formatNumber(median, 3)}`);
  const remarks = [
    hasBand
      ? "The band is for the function, without the noise of a step. Each curve goes a little beyond where the data have been."
      : "There is no band, since these data do not determine the function.",
    times.length > 1 && "It changes with time, and is shown early, midway and late.",
    coordinates.length > 1 &&
      `Each chart varies one coordinate, and holds the others at their medians: ${held.join(", ")}${held.length < coordinates.length ? ", ..." : "."}`,
    states.length < study.outputs[0].values.length &&
      `The states are those of the first ${formatNumber(states.length)} rows.`,
    predicted.width > most.states && `Only the first ${most.states} of ${predicted.width} states are shown.`,
    varying.length > varied.length &&
      `Only the first ${varied.length} of ${varying.length} coordinates are varied.`,
  ];
  return { figures, remarks: remarks.filter((text) => text !== false) };
}

/** Smoothed, or failing that filtered. */
function statesOf({ model, data, smoothed }: Study): StateResult {
  if (smoothed) return smoothed;
  const record = new DataRecord(data, openModel(model).family);
  const first = record.series.length > most.rows ? record.excerpt(0, most.rows) : data;
  const result = attempt(() => smooth(model, first));
  return result instanceof LatentiaError ? filter(model, first) : result;
}

/** The two functions that all the sites of a field share. */
function fieldFunctions({ model, data }: Study): TransitionFigures {
  const at = new Float64Array(gridPoints + 1).map((_, i) => (6 * i) / gridPoints - 3);
  const figures = (["transition", "observation"] as const).map((of): Figure => {
    const name = of === "transition" ? "Next state" : "Value";
    return {
      kind: "transition",
      title: `${name}, against the state`,
      x: at,
      dates: false,
      xTitle: "state",
      label: (point) => `state = ${formatNumber(at[point], 4)}`,
      layers: momentLayers(name.toLowerCase(), predict(model, data, { at, of })),
      height: 180,
      half: true,
    };
  });
  return {
    figures,
    remarks: [
      "All sites share both functions. States are in standard deviations, and the bands leave out the noise.",
    ],
  };
}

/** None for a model that is told its transition. */
export function transitionFigures(study: Study): TransitionFigures {
  const { coordinates, siteCoordinates } = openModel(study.model).family;
  if (!coordinates && !siteCoordinates) return { figures: [], remarks: [] };
  const slices = attempt(() => (siteCoordinates ? fieldFunctions(study) : slicesOf(study, statesOf(study))));
  return slices instanceof LatentiaError
    ? { figures: [], remarks: [`It is not drawn: ${slices.message}.`] }
    : slices;
}

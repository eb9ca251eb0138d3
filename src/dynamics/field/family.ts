import type { Options } from "../../core/checks.js";
import { chunks } from "../../core/matrix.js";
import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { ParameterLayout } from "../../core/parameters.js";
import type { Series } from "../../core/series.js";
import { drawOf, type KeptDraws, type Shapes, saveDraws } from "../../sampling/kept-draws.js";
import type { ArrayName } from "./chain.js";
import { type Functions, functionsPerUnit } from "./curves.js";
import { layoutOf, nuggetSlot, valueCount } from "./parameters.js";
import type { Space } from "./space.js";
import type { Frame } from "./state-moves.js";

export interface Form {
  space: Space;
  names: readonly string[];
  linear: boolean;
  stable: boolean;
  learnsNugget: boolean;
}

/** What a fit adds. The model is of (data - centre) / scale. */
export interface Fitted extends Partial<Frame> {
  draws?: KeptDraws<ArrayName>;
  /** The standardised data that the draws' states go with, if they have any. */
  data?: Float64Array;
}

export interface Draw extends Functions {
  frame: Frame;
  states: Float64Array;
}

export const shapesOf = (weights: number, states: number): Shapes<ArrayName> => ({
  values: [valueCount],
  frame: [3],
  weights: [weights],
  states: [states],
});

/** Guha and Bhattacharya, Gaussian random functional dynamic spatio-temporal modeling of discrete time spatial time series data. */
export class FieldFamily implements Family {
  readonly kind: string = "spatioTemporalModel";
  readonly inputNames: readonly string[] = [];
  readonly layout: ParameterLayout;
  readonly stateNames: readonly string[];
  readonly outputs: number;
  readonly siteCoordinates: number;
  readonly units: Frame;

  constructor(
    readonly form: Form,
    readonly fitted: Fitted,
    readonly methods: readonly Method[],
  ) {
    this.layout = layoutOf(form.linear, form.learnsNugget);
    this.stateNames = form.names.map((name) => `x[${name}]`);
    this.outputs = form.space.count;
    this.siteCoordinates = form.space.sites.cols;
    this.units = { centre: fitted.centre ?? 0, scale: fitted.scale ?? 1 };
  }

  /** Without the rows of gaps at the end, which say nothing. */
  standardised({ values, length }: Series): Float64Array {
    const { units, outputs } = this;
    const y = values.read(0, length).map((value) => (value - units.centre) / units.scale);
    const last = y.findLastIndex((value) => !Number.isNaN(value));
    return y.subarray(0, outputs * Math.ceil((last + 1) / outputs));
  }

  /** None before a fit. */
  draws(): Draw[] {
    const { draws } = this.fitted;
    if (!draws) return [];
    return Array.from({ length: draws.count }, (_, k) => {
      const [centre, scale, halfWidth] = drawOf(draws, "frame", k);
      return {
        values: drawOf(draws, "values", k),
        halfWidth,
        weights: drawOf(draws, "weights", k).subarray(0, 2 * functionsPerUnit * halfWidth),
        frame: { centre, scale },
        states: drawOf(draws, "states", k),
      };
    });
  }

  save(values: Float64Array): Options {
    const { space, names, linear, stable, learnsNugget } = this.form;
    const { centre, scale, draws, data } = this.fitted;
    const named = this.layout.indices(({ onRequest, start }) => !onRequest && !Number.isNaN(values[start]));
    return {
      sites: chunks(space.sites.data, space.sites.cols),
      names,
      projection: space.isProjected ? "lambert" : undefined,
      kernel: space.kernel,
      linear,
      stable,
      nugget: learnsNugget ? "learned" : values[nuggetSlot],
      centre,
      scale,
      parameters: this.layout.byPath(values, named),
      posterior: draws && {
        weights: draws.shapes.weights[0],
        data: data && Array.from(data, (value) => (Number.isNaN(value) ? null : value)),
        draws: saveDraws(draws),
      },
    };
  }
}

import { BoundModel, type Model } from "../../core/model.js";
import { openSpectrum } from "../spectrum/online.js";
import { ControlLoop, type ObservedState, type Plan, type StepOptions } from "./loop.js";
import { type ControllerOptions, readSettings } from "./settings.js";

/** What `createController` returns. */
export interface Controller {
  /** Learns from the move that led to `state`, and plans again from there. A step that throws changes nothing. */
  step(state: ObservedState, options?: StepOptions): Plan;
  /** Drops the last state and plan, for a plant that was moved by other means. The model and the goal stay. */
  reset(): void;
  /** With all that it has learned so far. */
  readonly model: Model;
}

/** A model-predictive controller for a `sparseSpectrumModel` with weights, whose inputs are the controls. */
export function createController(model: Model, options: ControllerOptions): Controller {
  const family = openSpectrum(model);
  const system = family.system();
  const settings = readSettings(options, {
    stateNames: family.stateNames,
    controls: family.inputNames.length,
    functions: system.transition.length,
    increments: system.increments,
  });
  const loop = new ControlLoop(settings, system.transition);
  let shown = { model, regressions: loop.regressions };
  return {
    step: (state, stepOptions) => loop.step(state, stepOptions),
    reset: () => loop.reset(),
    get model() {
      const { regressions } = loop;
      if (regressions !== shown.regressions) {
        const next = family.withSystem({ ...system, transition: regressions });
        shown = { model: new BoundModel(next, next.values()), regressions };
      }
      return shown.model;
    },
  };
}

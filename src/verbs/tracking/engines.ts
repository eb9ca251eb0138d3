import { autoEngine } from "../../auto/tracking.js";
import { isRecord } from "../../core/checks.js";
import type { EngineMaker, TrackedFamily } from "../../core/engine.js";
import { refusal } from "../../core/method.js";
import { robustEngine } from "../../gaussian/robust/method.js";
import { kalmanEngine } from "../../gaussian/tracking/engine.js";
import { methodsFor } from "../methods.js";
import { ownEngines, refuseTwoLevels, simulatedEngines } from "./simulated.js";

/** With none named, a tracker takes the first that suits the model and may be a default. */
const engines: readonly EngineMaker[] = [kalmanEngine, autoEngine, ...simulatedEngines, robustEngine];

/** Those that suit the model. A kind with methods of its own gets only the engines of those. */
export function enginesFor(family: TrackedFamily): EngineMaker[] {
  const isOffered = ({ name }: EngineMaker): boolean =>
    family.methods?.some((method) => method.name === name) ?? true;
  return (family.engines ?? ownEngines(family) ?? engines.filter(isOffered)).filter((maker) =>
    maker.suits(family),
  );
}

/** Chooses as `chooseMethod` does for the other verbs. */
export function chooseEngine(family: TrackedFamily, given: unknown): EngineMaker {
  const settings = isRecord(given) ? given : {};
  const { method } = settings;
  const suitable = enginesFor(family);
  const defaults = suitable.filter((maker) => maker.isDefault?.(family) ?? true);
  const wanted = Object.keys(settings).filter(
    (key) => settings[key] !== undefined && suitable.some((maker) => maker.options.includes(key)),
  );
  const chosen =
    method === undefined
      ? (defaults.find((maker) => wanted.every((key) => maker.options.includes(key))) ?? defaults[0])
      : suitable.find((maker) => maker.name === method);
  if (chosen) return chosen;
  refuseTwoLevels(family, method);
  throw refusal("track", family, methodsFor(family), suitable, method);
}

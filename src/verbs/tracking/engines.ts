import { autoEngine } from "../../auto/tracking.js";
import { isRecord } from "../../core/checks.js";
import type { EngineMaker, TrackedFamily } from "../../core/engine.js";
import { describe, LatentiaError } from "../../core/errors.js";
import { robustEngine } from "../../gaussian/robust/method.js";
import { kalmanEngine } from "../../gaussian/tracking/engine.js";
import { ownEngines, refuseTwoLevels, simulatedEngines } from "./simulated.js";

/** With none named, a tracker takes the first that suits the model and may be a default. */
const engines: readonly EngineMaker[] = [kalmanEngine, autoEngine, ...simulatedEngines, robustEngine];

/** Chooses as `chooseMethod` does for the other verbs. */
export function chooseEngine(family: TrackedFamily, given: unknown): EngineMaker {
  const settings = isRecord(given) ? given : {};
  const { method } = settings;
  const suitable = (family.engines ?? ownEngines(family) ?? engines).filter((maker) => maker.suits(family));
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
  const which = method === undefined ? "no default method suits" : `method ${describe(method)} does not suit`;
  const those = suitable.length > 0 ? `; those that do: ${suitable.map(({ name }) => name).join(", ")}` : "";
  throw new LatentiaError("UNSUITABLE_METHOD", `track: ${which} this ${family.kind} model${those}`);
}

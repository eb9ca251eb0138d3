import { autoEngine } from "../../auto/tracking.js";
import { isRecord } from "../../core/checks.js";
import type { EngineMaker, TrackedFamily } from "../../core/engine.js";
import { chooseAmong, refusal } from "../../core/method.js";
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

export function chooseEngine(family: TrackedFamily, given: unknown): EngineMaker {
  const suitable = enginesFor(family);
  const chosen = chooseAmong(
    suitable,
    given,
    (maker) => maker.options,
    (maker) => maker.isDefault?.(family) ?? true,
  );
  if (chosen) return chosen;
  const method = isRecord(given) ? given.method : undefined;
  refuseTwoLevels(family, method);
  throw refusal("track", family, methodsFor(family), suitable, method);
}

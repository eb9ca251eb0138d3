import { loadAuto } from "../auto/auto.js";
import { isRecord } from "../core/checks.js";
import { expected, LatentiaError, messageOf } from "../core/errors.js";
import { entryPoints, registeredKinds } from "../core/kinds.js";
import { checkLimit } from "../core/limits.js";
import { BoundModel, type Model, savedFormat } from "../core/model.js";
import { arima } from "../models/arima.js";
import { defineModel } from "../models/formula/define.js";
import { linearGaussian } from "../models/linear-gaussian.js";
import { dynamicFactor, vectorAutoregression } from "../models/multivariate/define.js";
import { structural } from "../models/structural.js";
import { stochasticVolatility } from "../models/volatility/define.js";

const formula = ({ source, ...options }: { source: string }): Model => defineModel(source, options);

/** A saved model holds its constructor's options, so loading one checks it as strictly as making it. */
const constructors: ReadonlyMap<string, (options: never) => Model> = new Map(
  Object.entries({
    linearGaussian,
    structural,
    arima,
    formula,
    stochasticVolatility,
    dynamicFactor,
    vectorAutoregression,
    auto: loadAuto,
  }),
);

export const savedKinds: readonly string[] = [...constructors.keys(), ...entryPoints.keys()];

export function checkFormat(name: string, format: unknown): void {
  if (format === savedFormat) return;
  const hint = typeof format === "number" && format > savedFormat ? " (this one needs a newer latentia)" : "";
  throw expected(name, `${savedFormat}${hint}`, format, "INVALID_MODEL_FILE");
}

export function parseSaved(text: string): unknown {
  checkLimit("characters in a saved model", text.length, "modelFileCharacters");
  try {
    return JSON.parse(text.replace(/^\uFEFF/, ""));
  } catch (cause) {
    throw new LatentiaError("INVALID_MODEL_FILE", `the saved model is not JSON: ${messageOf(cause)}`, {
      cause,
    });
  }
}

/** Reads back what `JSON.stringify(model)` wrote, as text or parsed. */
export function loadModel(saved: string | object): Model {
  if (saved instanceof BoundModel) return saved;
  const parsed = typeof saved === "string" ? parseSaved(saved) : saved;
  if (!isRecord(parsed)) throw expected("the saved model", "an object", parsed, "INVALID_MODEL_FILE");
  const { format, kind, ...options } = parsed;
  checkFormat("the saved model's format", format);
  if (kind === "custom") {
    throw new LatentiaError(
      "INVALID_MODEL_FILE",
      "a custom model's callbacks cannot be saved; give the saved `parameters` to customModel() again",
    );
  }
  const construct = constructors.get(kind as string) ?? registeredKinds.get(kind as string);
  const entry = entryPoints.get(kind as string);
  if (!construct && entry)
    throw new LatentiaError("INVALID_MODEL_FILE", `to load a ${kind} model, first add: import "${entry}";`);
  if (!construct)
    throw expected("the saved model's kind", `one of ${savedKinds.join(", ")}`, kind, "INVALID_MODEL_FILE");
  try {
    return construct(options as never);
  } catch (cause) {
    if (!(cause instanceof LatentiaError) || cause.code === "LIMIT_EXCEEDED") throw cause;
    throw new LatentiaError("INVALID_MODEL_FILE", `the saved model is damaged: ${cause.message}`, { cause });
  }
}

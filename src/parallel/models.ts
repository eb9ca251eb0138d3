// How a model reaches another thread: as its saved form, or as the address of a module that makes it.
import { isRecord, readNumber, readOptions } from "../core/checks.js";
import { expected, LatentiaError, messageOf } from "../core/errors.js";
import { BoundModel, type Family, type Model, openModel } from "../core/model.js";
import { loadModel } from "../verbs/load.js";
import { modelIn, type Outcome } from "../verbs/many.js";
import { importKind } from "./tables.js";

/** A module whose default export is a model. */
export interface ModelModule {
  /** An absolute URL, such as `new URL("./model.js", import.meta.url)`. */
  module: URL | string;
  /** By path name. These replace the model's own values. */
  parameters?: Readonly<Record<string, number>>;
}

export type SentModel =
  | { kind: string; saved: string; values: Float64Array }
  | { module: string; parameters: Record<string, number> };

/** A model for each series. Those of one family share a form, which is sent and loaded once. */
export interface SentModels {
  forms: SentModel[];
  entries: Outcome<{ form: number; values?: Float64Array }>[];
}

const example = 'new URL("./model.js", import.meta.url)';
const sent: WeakMap<Model, SentModel> = new WeakMap();

function sendModule(given: unknown): SentModel {
  const { module, parameters = {} } = readOptions("model", given, ["module", "parameters"]);
  const href = module instanceof URL ? module.href : module;
  // One letter before the colon is a drive, not a scheme.
  if (typeof href !== "string" || !URL.canParse(href) || /^[a-z]:/i.test(href))
    throw expected("model.module", `an absolute URL, such as ${example}`, module);
  if (!isRecord(parameters)) throw expected("model.parameters", "an object", parameters);
  const entries = Object.entries(parameters).map(([path, value]) => [
    path,
    readNumber(`model.parameters.${path}`, value),
  ]);
  return { module: href, parameters: Object.fromEntries(entries) };
}

export function sendModel(model: unknown): SentModel {
  if (model instanceof URL) return sendModule({ module: model });
  if (!(model instanceof BoundModel)) {
    if (isRecord(model) && "module" in model) return sendModule(model);
    throw expected("model", "a model, or the URL of a module whose default export is one", model);
  }
  if (model.kind === "custom") {
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `model: a custom model's callbacks cannot be sent to a thread; make it the default export of a module, and pass that module's URL, as in ${example}`,
    );
  }
  const form = sent.get(model) ?? {
    kind: model.kind,
    saved: JSON.stringify(model),
    values: BoundModel.open(model).values.slice(),
  };
  sent.set(model, form);
  return form;
}

export function sendModels(list: readonly unknown[]): SentModels {
  const forms: SentModel[] = [];
  const places = new Map<Family, number>();
  const entries = Array.from(list, (entry, index): SentModels["entries"][number] => {
    const given = isRecord(entry) && isRecord(entry.result) ? entry.result.model : entry;
    if (given instanceof URL || (isRecord(given) && "module" in given))
      return { result: { form: forms.push(sendModel(given)) - 1 } };
    const { result: model, error } = modelIn(entry, index);
    if (error) return { error };
    const { family, values } = openModel(model);
    const form = places.get(family) ?? forms.push(sendModel(model)) - 1;
    places.set(family, form);
    return { result: { form, values: values.slice() } };
  });
  return { forms, entries };
}

/** The model at other values. */
export function rebound(model: Model, values: Float64Array): Model {
  const { family, values: own } = openModel(model);
  if (values.length !== own.length)
    throw expected("a model's values", `${own.length} numbers`, values.length);
  return new BoundModel(family, values);
}

async function importModel(module: string, parameters: Record<string, number>): Promise<Model> {
  const { default: model } = await import(module).catch((cause: unknown) => {
    throw new LatentiaError("INVALID_MODEL_FILE", `model: cannot import ${module}: ${messageOf(cause)}`, {
      cause,
    });
  });
  if (!(model instanceof BoundModel))
    throw expected(
      `the default export of ${module}`,
      "a model made by this copy of latentia",
      model,
      "INVALID_MODEL_FILE",
    );
  if (Object.keys(parameters).length === 0) return model;
  const { family, values: own } = openModel(model);
  const values = own.slice();
  for (const [path, value] of Object.entries(parameters))
    for (const index of family.layout.select("model.parameters", [path])) values[index] = value;
  // Reading them back checks their bounds.
  family.layout.read(family.layout.write(values));
  return rebound(model, values);
}

/** The most recently used comes last. A formula is then compiled once for many jobs. */
const loaded: Map<string, Model> = new Map();
const mostLoaded = { models: 16, characters: 1_000_000 };

export async function receiveModel(form: SentModel): Promise<Model> {
  if ("module" in form) return importModel(form.module, form.parameters);
  const { kind, saved, values } = form;
  await importKind(kind);
  const model = loaded.get(saved) ?? loadModel(saved);
  loaded.delete(saved);
  if (saved.length <= mostLoaded.characters) loaded.set(saved, model);
  if (loaded.size > mostLoaded.models) loaded.delete(loaded.keys().next().value as string);
  // JSON loses the sign of a zero.
  return rebound(model, values);
}

export async function receiveModels({ forms, entries }: SentModels): Promise<(Model | Outcome<never>)[]> {
  const models: Model[] = [];
  for (const form of forms) models.push(await receiveModel(form));
  return entries.map(({ result, error }) => {
    if (error) return { error };
    return result.values ? rebound(models[result.form], result.values) : models[result.form];
  });
}

// How a call is cut into jobs: series in batches, a backtest by its origins, a sampler by its chains.
import { isRecord, type Options } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import type { Reply } from "../parallel/messages.js";
import type { SentModels } from "../parallel/models.js";
import type { Outcome } from "../verbs/many.js";
import type { Errand, Request } from "./errand.js";

/** Each part carries all the data. */
const mostParts = 64;
/** Enough batches for many workers, and each small enough to repeat. */
const batching = { wanted: 256, mostSeries: 64 };

type ReadReply = (reply: Reply) => unknown;

async function byTasks(errand: Errand, request: Request): Promise<Reply> {
  const first = await errand.send({ ...request, split: { step: "count" } }, 1);
  if (first.tasks === undefined) return first;
  const parts = Math.min(first.tasks, mostParts);
  const replies = await Promise.all(
    Array.from({ length: parts }, (_, part) =>
      errand.send({ ...request, split: { step: "part", part, parts } }, 1 / (parts + 1), parts / (parts + 1)),
    ),
  );
  const outcomes = replies.map((reply) => reply.outcomes ?? []);
  return errand.send({ ...request, split: { step: "join", outcomes } }, 0);
}

function sliceModels({ forms, entries }: SentModels, start: number, end: number): SentModels {
  const own = entries.slice(start, end);
  const used = [...new Set(own.flatMap(({ result }) => (result ? [result.form] : [])))];
  return {
    forms: used.map((form) => forms[form]),
    entries: own.map(({ result, error }) =>
      error ? { error } : { result: { ...result, form: used.indexOf(result.form) } },
    ),
  };
}

async function bySeries(errand: Errand, { verb, model, rest }: Request, read: ReadReply): Promise<unknown[]> {
  const [series, options] = rest as [unknown[], Options | undefined];
  const inBatches = async (start: number, end: number, size: number): Promise<Outcome<unknown>[]> => {
    const batches = Array.from({ length: Math.ceil((end - start) / size) }, (_, i) =>
      batch(start + i * size, Math.min(end, start + (i + 1) * size)),
    );
    return (await Promise.all(batches)).flat();
  };
  const batch = async (start: number, end: number): Promise<Outcome<unknown>[]> => {
    const own = Array.isArray(options?.inputs)
      ? { ...options, inputs: options.inputs.slice(start, end) }
      : options;
    const request = {
      verb,
      model: "forms" in model ? sliceModels(model, start, end) : model,
      rest: [series.slice(start, end), own],
    };
    try {
      return read(await errand.send(request, (end - start) / series.length)) as Outcome<unknown>[];
    } catch (error) {
      errand.check();
      if (!(error instanceof LatentiaError) || !["LIMIT_EXCEEDED", "WORKER_FAILED"].includes(error.code))
        throw error;
      // One series may be too large or too slow for a worker, and must not take the others with it.
      return end - start > 1
        ? inBatches(start, end, 1)
        : [{ error: { code: error.code, message: error.message } }];
    }
  };
  return inBatches(
    0,
    series.length,
    Math.min(batching.mostSeries, Math.ceil(series.length / batching.wanted)),
  );
}

/** Lists of unequal length go whole, so that the verb words the error. */
function hasSeparateSeries({ verb, model, rest: [series] }: Request, options: Options): boolean {
  if (!["fitMany", "forecastMany"].includes(verb) || options.shared || !Array.isArray(series)) return false;
  const lists = ["forms" in model ? model.entries : series, options.inputs ?? series];
  return series.length > 0 && lists.every((list) => Array.isArray(list) && list.length === series.length);
}

export async function spread(errand: Errand, request: Request, read: ReadReply): Promise<unknown> {
  const last = request.rest.at(-1);
  const options = isRecord(last) ? last : {};
  if (hasSeparateSeries(request, options)) return bySeries(errand, request, read);
  // Without a fit at each origin, a backtest has too little to share out.
  const refits = request.verb === "backtest" && options.refit !== false && options.fit !== false;
  return read(await (refits || request.verb === "fit" ? byTasks(errand, request) : errand.send(request, 1)));
}

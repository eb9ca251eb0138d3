// What clients and workers agree on, and a worker's checks of a job.
import manifest from "../../package.json" with { type: "json" };
import { backend } from "../backend/choose.js";
import { isRecord, readChoice, readInteger, readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import type { Call } from "../parallel/messages.js";
import type { SentModel, SentModels } from "../parallel/models.js";
import { pack } from "../parallel/parcels.js";
import type { Split } from "../parallel/split.js";
import { type VerbName, verbTable } from "../parallel/tables.js";
import { decode } from "./wire.js";

/** A job's data in BullMQ. */
export interface Envelope {
  version: string;
  /** Whose inbox takes the reply. */
  client: string;
  /** The encoded verb, model, other arguments and split. */
  body: string;
}

export const version: string = manifest.version;
export const prefix = "latentia";
/** What nobody collects is dropped after this long. */
export const keptSeconds = 3600;

/**
 * A stream of a client's replies and progress. They do not go as BullMQ's return values, since it copies each of
 * those into a stream of events that it trims by count, not by size.
 */
export const inboxKey = (name: string, client: string): string => `${prefix}:${name}:inbox:${client}`;
/** Set to stop a job that has started. */
export const stopKey = (name: string, id: string): string => `${prefix}:${name}:stop:${id}`;

export function readName(value: unknown = "jobs"): string {
  if (typeof value !== "string" || !/^[\w-]{1,100}$/.test(value))
    throw expected("name", "up to 100 letters, digits, hyphens and underscores", value);
  return value;
}

export function readMilliseconds(name: string, value: unknown, least: number, fallback?: number): number {
  const milliseconds = readInteger(name, value, least, fallback);
  // A longer timer would fire at once.
  if (milliseconds >= 2 ** 31) throw expected(name, `less than ${2 ** 31} ms`, value, "LIMIT_EXCEEDED");
  return milliseconds;
}

export function checkSize(what: string, text: string, most: number): void {
  const bytes = Buffer.byteLength(text);
  if (bytes > most)
    throw new LatentiaError("LIMIT_EXCEEDED", `bytes in ${what}: expected at most ${most}, got ${bytes}`);
}

export function clientOf(data: unknown): string | undefined {
  const client = isRecord(data) ? data.client : undefined;
  return typeof client === "string" && /^[\w-]{1,100}$/.test(client) ? client : undefined;
}

function readModel(given: unknown): SentModel {
  if (!isRecord(given) || "module" in given)
    throw expected("a job's model", "a saved model, since a worker runs no module", given);
  const { kind, saved, values } = readOptions("a job's model", given, ["kind", "saved", "values"]);
  if (typeof kind !== "string" || typeof saved !== "string" || !(values instanceof Float64Array))
    throw expected("a job's model", "a saved model", given);
  return { kind, saved, values };
}

function readModels(given: unknown): SentModels {
  const { forms, entries } = readOptions("a job's models", given, ["forms", "entries"]);
  if (!Array.isArray(forms) || !Array.isArray(entries)) throw expected("a job's models", "two arrays", given);
  for (const entry of entries) {
    const { result, error } = readOptions("a job's models", entry, ["result", "error"]);
    if (isRecord(error)) continue;
    const { form, values } = readOptions("a job's models", result, ["form", "values"]);
    if (readInteger("form", form, 0) >= forms.length || !(values instanceof Float64Array))
      throw expected("an entry of a job's models", "a form and its values", result);
  }
  return { forms: forms.map(readModel), entries };
}

function readSplit(given: unknown): Split | undefined {
  if (given === undefined) return undefined;
  const { step, part, parts, outcomes } = readOptions("split", given, ["step", "part", "parts", "outcomes"]);
  const chosen = readChoice("split.step", step, ["count", "part", "join"] as const);
  if (chosen === "count") return { step: chosen };
  if (chosen === "part")
    return { step: chosen, part: readInteger("part", part, 0), parts: readInteger("parts", parts, 1) };
  if (!Array.isArray(outcomes) || !outcomes.every(Array.isArray))
    throw expected("split.outcomes", "an array of arrays", outcomes);
  return { step: chosen, outcomes };
}

/** The verb checks its own arguments later, on a thread. */
export function readJob(data: unknown, maxJobBytes: number, transfer: ArrayBuffer[]): Call {
  const { version: theirs, body } = readOptions("a job", data, ["version", "client", "body"]);
  if (theirs !== version) throw expected("the client's version", `${version}, as on the worker`, theirs);
  if (typeof body !== "string") throw expected("a job's body", "a string", body);
  checkSize("a job", body, maxJobBytes);
  const given = readOptions("a job", decode(body), ["verb", "model", "rest", "split"]);
  const verb = readChoice("a job's verb", given.verb, Object.keys(verbTable) as VerbName[]);
  const count = verbTable[verb].arguments - 1;
  if (!Array.isArray(given.rest) || given.rest.length !== count)
    throw expected(`the arguments of ${verb}`, `an array of length ${count}`, given.rest);
  return {
    verb,
    model: isRecord(given.model) && "forms" in given.model ? readModels(given.model) : readModel(given.model),
    rest: given.rest.map((argument) => pack("a job", argument, transfer)),
    split: readSplit(given.split),
    backend: backend(),
  };
}

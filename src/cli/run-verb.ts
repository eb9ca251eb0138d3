import { LatentiaError } from "../core/errors.js";
import { alone, type Host, hosted } from "../core/team.js";
import { anomalies, backtest, filter, fit, forecast, impute, predict, simulate, smooth } from "../index.js";
import type { Pool } from "../parallel/index.js";
import type { Flags } from "./flags.js";
import { ProgressBar } from "./progress-bar.js";
import { note } from "./streams.js";

const verbs = { filter, smooth, fit, forecast, impute, predict, simulate, anomalies, backtest };
type Verbs = typeof verbs;

let started: Promise<Pool> | undefined;

let hasAnswered = false;
const millisecondsBeforeHint = 15_000;

/** Runs a command with its verbs on the queue. */
export async function withQueue(
  url: string,
  flags: Flags,
  run: (flags: Flags) => Promise<void>,
): Promise<void> {
  if (flags.threads !== undefined)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      "--threads does nothing with --queue; give it to the workers",
    );
  started = (await import("../queue/index.js")).connectQueue(url, { name: flags.queueName });
  const queue = await started;
  const hint = setTimeout(() => {
    if (!hasAnswered) note('no job has finished yet; jobs wait until a "latentia worker" takes them');
  }, millisecondsBeforeHint);
  try {
    await run(flags);
  } finally {
    clearTimeout(hint);
    await queue.close();
  }
}

/** Lets a verb on this thread move the bar. */
function hostFor(bar: ProgressBar, countsRows: boolean): Host {
  let isTracking = false;
  return {
    enlist: () => alone,
    progress(done, total) {
      if (countsRows && !isTracking) bar.show(done / total);
    },
    track(total) {
      if (isTracking) return () => {};
      isTracking = true;
      let done = 0;
      return (amount) => {
        done += amount;
        bar.show(done / total);
      };
    },
  };
}

/** Runs a verb, whose options come last: in a pool with `--threads` or `--queue`, and under a progress bar on a terminal. */
export async function runVerb<V extends keyof Verbs>(
  { threads, queue, isOneOfMany }: Flags,
  verb: V,
  ...args: Required<Parameters<Verbs[V]>>
): Promise<ReturnType<Verbs[V]>> {
  const bar = process.stderr.isTTY && !isOneOfMany ? new ProgressBar(verb) : null;
  const given: unknown[] = args;
  try {
    if (threads === undefined && queue === undefined)
      return hosted(bar && hostFor(bar, !["fit", "anomalies", "backtest"].includes(verb)), () =>
        Reflect.apply(verbs[verb], null, given),
      );
    started ??= import("../parallel/index.js").then(({ createPool }) => createPool({ threads }));
    const pool = await started;
    const watching = bar && {
      onProgress: ({ done, total }: { done: number; total: number }) => bar.show(done / total),
    };
    return await Reflect.apply(
      pool[verb],
      pool,
      given.with(-1, { ...watching, ...(given.at(-1) as object) }),
    );
  } finally {
    hasAnswered = true;
    bar?.clear();
  }
}

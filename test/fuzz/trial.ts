// What the fuzzers share: seeded choices, and the judge of an outcome.
import { LatentiaError } from "../../src/index.js";
import { Random } from "../../src/numerics/random.js";

export class Dice {
  private readonly random: Random;

  constructor(seed: number) {
    this.random = new Random(seed);
  }

  below(length: number): number {
    return Math.floor(this.random.uniform() * length);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}

const fields = ["logLikelihood", "mean", "variance", "lower", "upper", "states", "values"];

/** The field that holds a NaN, where the result does not say so. */
function silentNaN(result: unknown): string | undefined {
  if (typeof result === "number") return Number.isNaN(result) ? "the result" : undefined;
  const record = result as Record<string, number[]> | undefined;
  if (record?.failedAt !== undefined) return undefined;
  const holdsNaN = (field: string): boolean =>
    record?.[field]?.some ? record[field].some(Number.isNaN) : Number.isNaN(record?.[field]);
  return fields.find((field) => holdsNaN(field) && !String(record.warnings).includes(`${field} is NaN`));
}

/** Counts outcomes. Anything but a result free of silent NaN, or a coded error, is a fault. */
export class Tally {
  accepted = 0;
  refused = 0;
  readonly faults: { input: string; fault: string }[] = [];

  /** What `run` returns, or undefined if it throws. */
  attempt<T>(input: string, run: () => T): T | undefined {
    const before = process.memoryUsage.rss();
    try {
      const result = run();
      const field = silentNaN(result);
      if (field) this.faults.push({ input, fault: `NaN in ${field}` });
      return result;
    } catch (error) {
      this.judge(input, error);
      return undefined;
    } finally {
      const taken = process.memoryUsage.rss() - before;
      if (taken > 4e8) this.faults.push({ input, fault: `took ${taken} bytes` });
    }
  }

  judge(input: string, error: unknown): void {
    if (!(error instanceof LatentiaError))
      this.faults.push({ input, fault: String((error as Error)?.stack) });
  }

  count(isAccepted: boolean): void {
    if (isAccepted) this.accepted++;
    else this.refused++;
  }
}

// A program that memory.test.ts bundles and runs: it plays the named scenario and prints the outcome.
import { kernels } from "../../src/backend/choose.js";
import { LatentiaError, linearGaussian, logLikelihood } from "../../src/index.js";

let memory: WebAssembly.Memory;
WebAssembly.Instance = class extends WebAssembly.Instance {
  constructor(module: WebAssembly.Module, imports?: WebAssembly.Imports) {
    super(module, imports);
    memory = this.exports.memory as WebAssembly.Memory;
  }
};

const [tame, explosive] = [0.5, 1e100].map((transition) =>
  linearGaussian({ transition, observation: 1, transitionCov: 1, observationCov: 1, initialCov: 1 }),
);
const smallAnswer = (): number => logLikelihood(tame, [1, 2, 3]);

/** Whether a fresh array of `size` numbers comes back from a kernel multiplied by `factor`. */
function scalesRightly(size: number, factor: number): boolean {
  const column = new Float64Array(size);
  for (let i = 0; i < size; i++) column[i] = i;
  const product = new Float64Array(size);
  kernels().multiply(size, 1, 1, 0, 1, 0, column, Float64Array.of(factor), product);
  for (let i = 0; i < size; i++) if (product[i] !== i * factor) return false;
  return true;
}

function errorOf(work: () => unknown): string | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    return error instanceof LatentiaError ? error.code : String(error);
  }
}

const scenarios: Record<string, () => unknown> = {
  smallCalls() {
    let thrown = 0;
    const run = (calls: number) => {
      for (let i = 0; i < calls; i++) {
        if (errorOf(() => logLikelihood(i % 100 ? tame : explosive, [1, 2, 3]))) thrown++;
      }
      return { answer: smallAnswer(), bytes: memory.buffer.byteLength };
    };
    return { before: run(100), after: run(20_000), thrown };
  },

  largeCalls() {
    const run = (calls: number) => ({
      right: Array.from({ length: calls }, (_, i) => scalesRightly(100_000 - i, i + 1)).every(Boolean),
      bytes: memory.buffer.byteLength,
    });
    return { before: run(1), after: run(300) };
  },

  growth() {
    return [0, 1, 1e3, 0, 1e5, 3, 1e6, 0].map((size) => ({
      right: scalesRightly(size, 3),
      bytes: memory.buffer.byteLength,
    }));
  },

  highAddresses() {
    const before = smallAnswer();
    // The kernels leave these pages alone and work above them. Untouched, they cost nothing.
    memory.grow(2 ** 15);
    const start = memory.buffer.byteLength;
    const [after, right] = [smallAnswer(), scalesRightly(1000, 3)];
    return { before, after, right, usedHighMemory: new Uint8Array(memory.buffer, start).some(Boolean) };
  },

  /** The arguments take under a megabyte, and the smoother's tape about 3 GB. */
  hugeWorkspace() {
    const before = smallAnswer();
    const [n, steps] = [100, 39_000];
    const zeros = (size: number): Float64Array => new Float64Array(size);
    const system = [zeros(n * n), zeros(n * n), null, zeros(n), Float64Array.of(1), null] as const;
    const carried = [zeros(n * (n + 1)), zeros(4), zeros(n * (n + 1))] as const;
    const outputs = [null, null, null, null, zeros(n * n), null, null, zeros(n), null, null] as const;
    const error = errorOf(() =>
      kernels().kalmanBackward(n, 1, 1, steps, 0, ...system, zeros(steps), ...carried, ...outputs),
    );
    return { error, before, after: smallAnswer() };
  },

  hugeArguments() {
    const before = smallAnswer();
    return { error: errorOf(() => scalesRightly(5e6, 3)), before, after: smallAnswer() };
  },
};

console.log(JSON.stringify(scenarios[process.argv[2]]()));

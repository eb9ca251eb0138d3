import { normalGenerator } from "../data/random.mjs";
import { importLatentia } from "../harness/latentia.mjs";
import { extraMegabytes } from "../harness/memory.mjs";
import { bayesNewton } from "../peers/catalog.mjs";

const { gaussianProcess, matern12, matern52 } = await importLatentia("latentia/gp");

const share = Number(process.env.BENCH_SHARE ?? 1);
const [small, large] = [1e5, 1e6].map((length) => Math.round(share * length));

const prior = { variance: 1, lengthscale: 5 };
const kernel = matern52(prior);
// The two programs start from different sites, so only the fixed point can be compared.
const ep = { power: 1, damping: 1, iterations: 15 };

/** `draw(f, normal)` gives the value where a smooth function is f. */
function observed(length, draw) {
  const normal = normalGenerator(1);
  const time = new Float64Array(length);
  for (let i = 1; i < length; i++) time[i] = time[i - 1] + 0.2 * Math.abs(normal());
  return { time, values: time.map((t) => draw(Math.sin(t / 3) + 0.5 * Math.cos(t / 7), normal)) };
}

/** Arrivals within one unit of time. Half the sum of two squared normals is an exponential wait. */
function count(logRate, normal) {
  let arrivals = -1;
  for (let left = Math.exp(logRate); left > 0; arrivals++) left -= (normal() ** 2 + normal() ** 2) / 2;
  return arrivals;
}

const counts = gaussianProcess({ kernel, likelihood: "poisson" });
const linked = gaussianProcess({ kernel, likelihood: { type: "link", link: "exp(f)" }, noiseVariance: 0.04 });
const throughLink = (f, normal) => Math.exp(f) + 0.2 * normal();
const forms = {
  ep: { model: counts, draw: count, options: { method: "ep" } },
  extended: { model: linked, draw: throughLink, options: { method: "extended" } },
  unscented: { model: linked, draw: throughLink, options: { method: "unscented" } },
  changes: {
    model: gaussianProcess({
      kernel: matern12({ variance: 0.15, lengthscale: 120 }),
      noiseVariance: 0.002,
      changes: true,
    }),
    draw: (f, normal) => Math.sign(f) / 2 + 0.045 * normal(),
    options: {},
  },
};

/** The same number of iterations at each size. */
function smoothing(latentia, { model, draw, options }, length) {
  const data = observed(length, draw);
  return () => latentia.smooth(model, data, { ...options, maxIterations: 5, tolerance: Number.MIN_VALUE });
}

function bestTime(run, samples) {
  const times = Array.from({ length: samples }, () => {
    const start = performance.now();
    run();
    return performance.now() - start;
  });
  return Math.min(...times);
}

export const cases = [
  {
    name: "gp-ep",
    title: `${ep.iterations} iterations of EP, Matern 5/2, ${small.toLocaleString("en-US")} Poisson counts`,
    data: () => ({ ...observed(small, count), ...prior, ...ep }),
    ours: (latentia, { time, values, power, damping, iterations }) => ({
      run: () =>
        latentia.smooth(
          counts,
          { time, values },
          { method: "ep", power, damping, maxIterations: iterations, tolerance: 0 },
        ),
      answer: ({ mean, variance }) => ({ mean, variance }),
    }),
    peers: [{ ...bayesNewton, task: "expectationPropagation", targets: { native: 5 } }],
  },
  ...Object.entries(forms).flatMap(([name, form]) => [
    {
      name: `gp-${name}-time-growth`,
      title: `\`smooth\`, ${name}, ${large.toLocaleString("en-US")} points, over the time of a tenth`,
      budget: 12,
      unit: "times",
      measure(latentia) {
        const tenth = bestTime(smoothing(latentia, form, small), 4);
        return bestTime(smoothing(latentia, form, large), 2) / tenth;
      },
    },
    {
      name: `gp-${name}-memory-growth`,
      title: `\`smooth\`, ${name}, ${large.toLocaleString("en-US")} points, over the memory of a tenth`,
      budget: 12,
      unit: "times",
      async measure(latentia) {
        const [warmUp, tenth, whole] = [1000, small, large].map((length) =>
          smoothing(latentia, form, length),
        );
        warmUp();
        // Both peaks are taken from one floor, since the second run reuses the memory of the first.
        const floor = process.memoryUsage.rss();
        const first = await extraMegabytes(tenth);
        const kept = (process.memoryUsage.rss() - floor) / 1e6;
        return (kept + (await extraMegabytes(whole))) / first;
      },
    },
  ]),
];

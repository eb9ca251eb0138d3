import { normalGenerator } from "../data/random.mjs";
import { importLatentia } from "../harness/latentia.mjs";

const { laplaceGpModel } = await importLatentia("latentia/deep");

const lengths = [256, 512, 1024, 2048, 4096];

function seriesOf(length) {
  const normal = normalGenerator(1);
  let x = 0.5;
  return Float64Array.from({ length }, () => {
    x = -1.5 * Math.sin(x) + 0.3 * normal();
    return x + 0.2 * normal();
  });
}

/** On a busy machine the clock would slow the long runs alone, since short ones can escape a pause. */
function cpuTime() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** The least-squares slope of log time against log length. */
function slopeOf(timeAt) {
  timeAt(lengths[0]);
  const times = lengths.map((length) => Math.log(timeAt(length)));
  const offsets = lengths.map((length) => Math.log(length / 1024));
  const along = (values) => offsets.reduce((sum, offset, i) => sum + offset * values[i], 0);
  return along(times) / along(offsets);
}

export const cases = [
  {
    name: "gp-slope",
    title:
      "`laplaceGpModel`, an update on the whole series: slope of log time against log length, 256 to 4,096 rows",
    budget: 1.2,
    unit: "",
    measure: ({ fit }) =>
      slopeOf((length) => {
        const ends = [];
        const onProgress = () => ends.push(cpuTime());
        fit(laplaceGpModel({ states: 1 }), seriesOf(length), { iterations: 20, window: length, onProgress });
        return Math.min(...ends.slice(1).map((end, i) => end - ends[i]));
      }),
  },
  {
    name: "formula-slope",
    title:
      "`logLikelihood` of stochastic volatility by `laplace`: slope of log time against log length, 256 to 4,096 rows",
    budget: 1.2,
    unit: "",
    measure({ defineModel, logLikelihood }) {
      const model = defineModel(`
        initial x ~ normal(0, 1)
        state x ~ normal(0.95 * prev(x), 0.3)
        observe y ~ normal(0, exp(x / 2))`);
      return slopeOf((length) => {
        const values = seriesOf(length);
        const times = Array.from({ length: 51 }, () => {
          const started = cpuTime();
          logLikelihood(model, values, { method: "laplace" });
          return cpuTime() - started;
        });
        return Math.min(...times);
      });
    },
  },
];

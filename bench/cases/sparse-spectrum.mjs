import { importLatentia } from "../harness/latentia.mjs";

const series = Array.from({ length: 300 }, (_, t) => Math.sin(0.7 * t) + 0.3 * Math.sin(t * t));

/** The least CPU seconds of one `updateModel` with one new pair, over five batches. */
async function secondsPerUpdate({ fit }, frequencies) {
  const { sparseSpectrumModel, updateModel } = await importLatentia("latentia/dynamics");
  const transition = { variance: 1, noiseVariance: 0.05, lengthscale: [1, 1] };
  let { model } = fit(sparseSpectrumModel({ frequencies, transition }), series, { fixed: ["transition"] });
  const count = Math.ceil(4e6 / frequencies ** 2);
  let best = Infinity;
  for (let batch = 0; batch < 5; batch++) {
    const start = process.cpuUsage();
    for (let i = 0; i < count; i++)
      model = updateModel(model, series.slice(i % 290, (i % 290) + 3), { forgetting: 0.999 });
    const { user, system } = process.cpuUsage(start);
    best = Math.min(best, (user + system) / 1e6 / count);
  }
  return best;
}

export const cases = [
  {
    name: "update-order",
    title:
      "An online update, the power of m in its cost from 100 to 400 frequencies (2 is quadratic, 3 a refit)",
    budget: 2.4,
    unit: "power",
    async measure(latentia) {
      const few = await secondsPerUpdate(latentia, 100);
      return Math.log((await secondsPerUpdate(latentia, 400)) / few) / Math.log(4);
    },
  },
];

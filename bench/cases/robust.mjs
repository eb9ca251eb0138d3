import { simulateWithGaps, structuralSystem, structuralVariances } from "../data/systems.mjs";

const slowDown = (name, title, period, length) => ({
  name,
  title: `robust \`filter\` over the plain one, ${title}, ${length.toLocaleString("en")} points`,
  budget: 10,
  unit: "times",
  measure({ filter, structural }) {
    const { observation, level, slope, seasonal } = structuralVariances;
    const parameters = {
      observationVariance: observation,
      levelVariance: level,
      slopeVariance: slope,
      ...(period && { seasonalVariance: seasonal }),
    };
    const model = structural({ trend: "linear", seasonal: period, parameters });
    const values = simulateWithGaps(structuralSystem(period), length);
    const times = { kalman: [], robust: [] };
    // In turns, so that a busy moment falls on both.
    for (let round = 0; round < 15; round++) {
      for (const method of Object.keys(times)) {
        const start = performance.now();
        filter(model, values, { method });
        times[method].push(performance.now() - start);
      }
    }
    return Math.min(...times.robust) / Math.min(...times.kalman);
  },
});

export const cases = [
  slowDown("robust-trend", "level + slope", undefined, 200_000),
  slowDown("robust-seasonal", "level + slope + 12 seasons", 12, 50_000),
];

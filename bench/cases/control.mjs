import { methods, pendulum } from "../papers/012-sparse-spectrum/control.mjs";

export const cases = Object.entries(methods).map(([moments, method]) => ({
  name: moments,
  title: `A control step with its update, ${moments} moments: 30 frequencies, horizon 15, 2 iterations (the plant's step is 50 ms)`,
  budget: 50,
  unit: "ms",
  async measure(latentia) {
    const run = await pendulum(latentia, 1);
    const times = [0, 1].map(() => {
      const start = performance.now();
      const { after } = run({ method, forgetting: 0.97 });
      if (!(after < 0.05)) throw new Error(`the pendulum lost its goal: RMS error ${after}`);
      return (performance.now() - start) / 400;
    });
    return Math.min(...times);
  },
}));

import { expect, test } from "vitest";
import { latentia, wobble, write } from "./shell.js";

test("--robust under the default model is not led by a late outlier", () => {
  const lines = Array.from({ length: 40 }, (_, t) => `${t},${t === 39 ? 60 : 10 + 0.1 * t + wobble(t)}\n`);
  const run = latentia(["forecast", write("spiked.csv", `t,y\n${lines.join("")}`), "--robust", "--json"]);
  const { method, mean, model } = JSON.parse(run.stdout);
  expect(method).toBe("robust");
  expect(model.parameters.damping).toBe(0.98);
  expect(Math.abs(mean[0] - 14)).toBeLessThan(1);
});

import { fit, forecast } from "latentia";
import { radialBasisModel } from "latentia/dynamics";
import { test } from "vitest";
import { latentia, write } from "../cli/shell.js";
import { expectAllNear } from "../support/compare.js";
import { exampleColumn } from "../support/example-data.js";

const sunspots = exampleColumn("sunspots_yearly", "sunspots").slice(0, 40);
const model = radialBasisModel({ states: 2, transitionCentres: 3 });
const fitted = fit(model, sunspots).model;

test("the shell names it, and loads it", () => {
  const file = write("spots.csv", `spots\n${sunspots.join("\n")}\n`);
  for (const name of ["radial(2,3)", write("radial.json", fitted)]) {
    const { header, rows } = latentia(["forecast", file, "--model", name, "--horizon", "3"]);
    const means = rows.map((row) => Number(row[header.split(",").indexOf("mean")]));
    expectAllNear(means, forecast(fitted, sunspots, { horizon: 3 }).mean, 1e-5);
  }
});

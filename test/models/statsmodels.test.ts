import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import {
  arima,
  filter,
  fit,
  forecast,
  linearGaussian,
  loadModel,
  logLikelihood,
  smooth,
  structural,
} from "../../src/index.js";
import { describeEachBackend } from "../support/backends.js";
import { expectNear } from "../support/compare.js";
import { exampleColumn } from "../support/example-data.js";

// Written by test/fixtures/freeze_statsmodels.py.
const { horizon, cases } = JSON.parse(
  readFileSync(new URL("../fixtures/statsmodels.json", import.meta.url), "utf8"),
);
const constructors = { linearGaussian, structural, arima };
const tolerance = 1e-8;

function loadData({ file, columns, length, log, gaps, inputs, stride }) {
  const rowsOf = (names, count) => {
    const table = names.map((name) => exampleColumn(file, name));
    return Array.from({ length: count }, (_, t) => table.map((column) => column[t * stride]));
  };
  const values = rowsOf(columns, length).map((row) =>
    row.map((value) => (log ? 100 * Math.log(value) : value)),
  );
  for (const [row, column] of gaps) values[row][column] = NaN;
  if (inputs.length === 0) return { data: { values } };
  const regressors = rowsOf(inputs, length + horizon);
  return { data: { values, inputs: regressors.slice(0, length) }, future: regressors.slice(length) };
}

/** The frozen moments cover some of the rows, and the leading columns. */
function expectFrozen({ mean, variance, width }, frozen, what) {
  for (const [k, t] of frozen.rows.entries()) {
    for (let i = 0; i < frozen.mean[k].length; i++) {
      expectNear(mean[t * width + i], frozen.mean[k][i], tolerance, `${what} mean at row ${t}, column ${i}`);
      expectNear(
        variance[t * width + i],
        frozen.variance[k][i],
        tolerance,
        `${what} variance at row ${t}, column ${i}`,
      );
    }
  }
}

describeEachBackend("beside statsmodels", () => {
  for (const frozen of cases) {
    describe(`${frozen.kind}: ${frozen.name}`, () => {
      const { spec, parameters } = frozen;
      const construct = constructors[frozen.kind];
      const givenModel = () => construct(parameters ? { ...spec, parameters } : spec);
      const { data, future } = loadData(frozen.data);

      it("has the same likelihood, also once saved and loaded", () => {
        for (const model of [givenModel(), loadModel(JSON.stringify(givenModel()))]) {
          expectNear(logLikelihood(model, data), frozen.logLikelihood, 1e-9, "logLikelihood");
        }
      });

      it("has the same states, predictions and forecasts", () => {
        const model = givenModel();
        const filtered = filter(model, data, { residuals: true });
        const predicted = {
          mean: filtered.predicted,
          variance: filtered.predictedVariance,
          width: frozen.data.columns.length,
        };
        expectFrozen(filtered, frozen.filtered, "filtered");
        expectFrozen(predicted, frozen.predicted, "predicted");
        expectFrozen(smooth(model, data), frozen.smoothed, "smoothed");
        expectFrozen(forecast(model, data, { horizon, inputs: future }), frozen.forecast, "forecast");
      });

      if (frozen.bestLogLikelihood === undefined) return;
      it("fits at least as well, starting from the data alone", () => {
        const fitted = fit(construct(spec), data);
        expect(fitted.logLikelihood).toBeGreaterThan(frozen.bestLogLikelihood - 1e-5);
        expect(fitted.converged).toBe(true);
        expectNear(
          logLikelihood(fitted.model, data),
          fitted.logLikelihood,
          1e-9,
          "the fitted model's likelihood",
        );
      });
    });
  }
});

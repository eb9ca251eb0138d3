import type { Diagnostics, HypothesisTest, TrainingReport } from "../../core/results.js";
import type { Cell } from "../../io/csv.js";
import { trainingInWords } from "../../report/training.js";
import { fittedModel, type Inputs, seriesOf } from "../analysis.js";
import { type Analysed, onEachSeries } from "../each-series.js";
import type { Flags } from "../flags.js";
import type { Outcome } from "../output.js";

export const run = (flags: Flags): Promise<void> => onEachSeries(analyse, flags);

async function analyse(inputs: Inputs, flags: Flags): Promise<Analysed> {
  const series = seriesOf(inputs);
  const ready = await fittedModel(inputs, series, flags);
  const { fitted } = ready;
  const { training, diagnostics } = fitted;

  const rows: Cell[][] = [
    ...Object.entries(fitted.parameters).map(([name, value]) => [
      name,
      value,
      fitted.standardErrors[name] ?? NaN,
    ]),
    ...(["logLikelihood", "aic", "bic", "logEvidence", "misfit", "acceptanceRate"] as const).flatMap(
      (name) =>
        fitted[name] === undefined || (training && Number.isNaN(fitted[name]))
          ? []
          : [[name, fitted[name], NaN]],
    ),
    ...(training ? trainingRows(training) : []),
  ];
  const outcome: Outcome = {
    sheet: { header: ["name", "value", "standard_error"], length: rows.length, row: (row) => rows[row] },
    json: () => fitted,
    remarks: [
      ...(fitted.model.kind === "auto"
        ? ["The parameters and residuals are those of the best linear member alone, after any transform."]
        : []),
      ...(training ? [trainingInWords(training)] : []),
      ...(training && !diagnostics.normality ? [] : residualTests(diagnostics)),
    ],
    summary: true,
    warnings: [],
  };
  return { outcome, ready, findings: { series } };
}

function trainingRows({ loss, validationLoss, validatedAt, keptAt }: TrainingReport): Cell[][] {
  const kept = validatedAt.lastIndexOf(keptAt);
  return [
    ["updates", loss.length, NaN],
    ...(kept < 0 ? [] : [["validationLoss", validationLoss[kept], NaN]]),
  ];
}

function residualTests({
  observations,
  serialCorrelation,
  normality,
  changingVariance,
}: Diagnostics): string[] {
  const line = (what: string, test: HypothesisTest | null): string => {
    const verdict = !test
      ? "too few to test"
      : test.pValue < 0.001
        ? "p < 0.001"
        : `p = ${test.pValue.toFixed(3)}`;
    return `  ${what.padEnd(35)}${verdict}`;
  };
  return [
    `Tests on ${observations} residuals (a small p speaks against the model):`,
    line("no serial correlation (Ljung-Box)", serialCorrelation),
    line("normality (Jarque-Bera)", normality),
    line("constant variance", changingVariance),
  ];
}

// The named models that take any number of columns.
import { expected, LatentiaError } from "../core/errors.js";
import { dynamicFactor, vectorAutoregression } from "../index.js";
import type { Candidate, SeriesFacts } from "./candidate.js";

/** A model of any number of columns, written `name` or `name(2,1)`. Without `--column` it takes them all. */
interface JointModel {
  /** For messages: `var(ORDER)`. */
  usage: string;
  /** It takes up to this many whole numbers, and has a default for each. */
  mostArguments: number;
  /** May import its code only now. */
  build(numbers: number[], facts: SeriesFacts): Candidate | Promise<Candidate>;
}

function imputer(name: string, mechanism: "auto" | "mar" | "mnar"): JointModel {
  return {
    usage: `${name}(WINDOW)`,
    mostArguments: 1,
    async build([window], { columns, regressors }) {
      if (regressors.length > 0)
        throw new LatentiaError("INVALID_ARGUMENT", `--regressors: the model ${name} takes none`);
      const { missingMechanismModel } = await import("../deep/index.js");
      return {
        model: missingMechanismModel({ outputs: columns, mechanism, window }),
        title: "neural imputer",
      };
    },
  };
}

export const jointModels: Record<string, JointModel> = {
  "lookup-table": {
    usage: "lookup-table(STATES)",
    mostArguments: 1,
    async build([given], { columns, regressors }) {
      if (regressors.length > 0)
        throw new LatentiaError("INVALID_ARGUMENT", "--regressors: the model lookup-table takes none");
      const { lookupTableModel } = await import("../dynamics/index.js");
      const states = given ?? columns;
      return {
        model: lookupTableModel({ states, outputs: columns }),
        title: `look-up-table dynamics (states: ${states})`,
      };
    },
  },
  npssm: {
    usage: "npssm(FACTORS,LAGS,CHANGE_FACTORS)",
    mostArguments: 3,
    async build([states, lags, changeFactors], { columns, regressors }) {
      const { nonparametricModel } = await import("../deep/index.js");
      const model = nonparametricModel({ states, lags, changeFactors, outputs: columns, inputs: regressors });
      const title = `non-parametric dynamics (factors: ${model.stateNames.length})`;
      return { model, title: [title, ...regressors].join(" + ") };
    },
  },
  radial: {
    usage: "radial(STATES,BUMPS)",
    mostArguments: 2,
    async build([states = 2, transitionCentres], { columns, regressors }) {
      const { radialBasisModel } = await import("../dynamics/index.js");
      return {
        model: radialBasisModel({ states, transitionCentres, outputs: columns, inputs: regressors }),
        title: [`radial-basis dynamics (states: ${states})`, ...regressors].join(" + "),
      };
    },
  },
  spectrum: {
    usage: "spectrum(LAGS)",
    mostArguments: 1,
    async build([lags = 2], { columns, regressors }) {
      if (lags < 1) throw expected("--model", "at least 1 lag", lags);
      const { sparseSpectrumModel } = await import("../dynamics/index.js");
      return {
        model: sparseSpectrumModel({ states: lags * columns, outputs: columns, inputs: regressors }),
        title: [`sparse spectrum dynamics (lags: ${lags})`, ...regressors].join(" + "),
      };
    },
  },
  "reduced-rank": {
    usage: "reduced-rank(STATES)",
    mostArguments: 1,
    async build([states = 2], { columns, regressors }) {
      const { reducedRankModel } = await import("../dynamics/index.js");
      return {
        model: reducedRankModel({ states, outputs: columns, inputs: regressors }),
        title: [`reduced-rank GP dynamics (states: ${states})`, ...regressors].join(" + "),
      };
    },
  },
  "laplace-gp": {
    usage: "laplace-gp(STATES)",
    mostArguments: 1,
    async build([states = 2], { columns, regressors }) {
      const { laplaceGpModel } = await import("../deep/index.js");
      return {
        model: laplaceGpModel({ states, outputs: columns, inputs: regressors }),
        title: [`Laplace GP dynamics (states: ${states})`, ...regressors].join(" + "),
      };
    },
  },
  switching: {
    usage: "switching(STATES,SWITCHES,BASES)",
    mostArguments: 3,
    async build([states, switches, bases], { columns, regressors, periods, arePeriodsGiven }) {
      const { switchingModel } = await import("../deep/index.js");
      const seasonal = arePeriodsGiven ? periods : undefined;
      const form = columns === 1 && states === undefined ? "RSGLS-ISSM" : "RSGLS";
      return {
        model: switchingModel({ states, switches, bases, seasonal, outputs: columns, inputs: regressors }),
        title: [`switching linear system (${form})`, ...regressors].join(" + "),
      };
    },
  },
  enko: {
    usage: "enko(STATES)",
    mostArguments: 1,
    async build([states = 3], { columns, regressors }) {
      const { neuralStateSpace } = await import("../deep/index.js");
      return {
        model: neuralStateSpace({ states, outputs: columns, inputs: regressors }),
        title: [`neural state-space model (states: ${states})`, ...regressors].join(" + "),
      };
    },
  },
  dmm: imputer("dmm", "auto"),
  "dmm-mar": imputer("dmm-mar", "mar"),
  "dmm-mnar": imputer("dmm-mnar", "mnar"),
  var: {
    usage: "var(ORDER)",
    mostArguments: 1,
    build: ([order = 1], { columnNames: outputs, regressors, completeRows }) => ({
      // Files often hold trending series, which only the diffuse start allows.
      model: vectorAutoregression({
        outputs,
        order,
        regressors,
        initialCov: completeRows >= order ? "diffuse" : "stationary",
      }),
      title: [`VAR(${order}) of ${outputs.length} series`, ...regressors].join(" + "),
    }),
  },
  factors: {
    usage: "factors(COUNT,ORDER,ERROR_ORDER)",
    mostArguments: 3,
    build: ([factors = 1, factorOrder = 1, errorOrder = 0], { columnNames: outputs, regressors }) => ({
      model: dynamicFactor({ outputs, factors, factorOrder, errorOrder, regressors }),
      title: [
        `${factors} factor${factors > 1 ? "s" : ""} of order ${factorOrder} for ${outputs.length} series`,
        ...(errorOrder > 0 ? [`AR(${errorOrder}) errors`] : []),
        ...regressors,
      ].join(" + "),
    }),
  },
  field: {
    usage: "field",
    mostArguments: 0,
    build: async (_, facts) => (await import("./field-model.js")).fieldModel(facts, false),
  },
  linearfield: {
    usage: "linearfield",
    mostArguments: 0,
    build: async (_, facts) => (await import("./field-model.js")).fieldModel(facts, true),
  },
  graph: {
    usage: "graph",
    mostArguments: 0,
    build: async (_, { columnNames }) => ({
      model: (await import("../dynamics/index.js")).sparseGraph({ stateNames: columnNames }),
      title: `sparse graph of ${columnNames.length} series`,
    }),
  },
};

export function jointModelOf(text: string): JointModel | undefined {
  const name = /^\s*([\w-]+)\s*(\(.*\)\s*|\([^./\\]*)?$/.exec(text)?.[1].toLowerCase();
  return name !== undefined && Object.hasOwn(jointModels, name) ? jointModels[name] : undefined;
}

export function argumentsOf(text: string, { usage, mostArguments }: JointModel): number[] {
  const match = /^[\w-]+(?:\((\d+(?:,\d+)*)?\))?$/.exec(text.replace(/\s*([(),]|^|$)\s*/g, "$1"));
  const numbers = match?.[1]?.split(",").map(Number) ?? [];
  if (!match || numbers.length > mostArguments)
    throw expected("--model", `"${usage}", with whole numbers`, text);
  return numbers;
}

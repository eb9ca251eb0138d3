import {
  type Options,
  readBetween,
  readBoolean,
  readNames,
  readNonNegative,
  readOptions,
  readPositive,
  readRecord,
} from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { BoundModel, type Family, type Model, openModel } from "../core/model.js";
import { checkSet, ParameterLayout } from "../core/parameters.js";
import { structural } from "../models/structural.js";
import { BoxCox } from "./box-cox.js";
import { loadMember } from "./candidates.js";
import { type Choice, type Settings, summaryOf } from "./choice.js";
import type { LinearView } from "./linear-view.js";
import { readList, readPeriods } from "./saved-fields.js";
import { structuralMember } from "./structural-member.js";

/** The settings of `auto`. */
export interface AutoOptions {
  /** The length of each season in rows, whole or not; 1 for none. Left out, the seasons are found. */
  period?: number | readonly number[];
  /** Periods to use only if the data confirm them. The default comes from the data's dates. */
  calendarPeriods?: readonly number[];
  /** The names of the columns of `inputs`. */
  regressors?: readonly string[];
}

/** The best member that is a linear model with named parameters. Only the structural one knows the regressors. */
function stateModelOf(choice: Choice): LinearView {
  for (const { member, transform } of choice.structural.model.inputNames.length > 0 ? [] : choice.members) {
    const model = member.linear();
    if (model && model.kind !== "linearGaussian") return { model, transform };
  }
  return choice.structural;
}

export class AutoFamily implements Family {
  readonly kind: string = "auto";
  readonly outputs: number = 1;
  readonly inputNames: readonly string[];
  readonly layout: ParameterLayout;
  readonly stateNames: readonly string[];
  /** Null before a fit. The model's parameters and states are those of `state`. */
  readonly fitted: (Choice & { state: LinearView }) | null;

  constructor(
    readonly settings: Settings,
    choice: Choice | null,
  ) {
    this.inputNames = settings.regressors;
    this.fitted = choice && { ...choice, state: stateModelOf(choice) };
    this.layout = this.fitted ? openModel(this.fitted.state.model).family.layout : new ParameterLayout();
    this.stateNames = this.fitted?.state.model.stateNames ?? [];
  }

  bind(): Model {
    return new BoundModel(
      this,
      this.fitted ? openModel(this.fitted.state.model).values : new Float64Array(0),
    );
  }

  save(): Options {
    const { fitted, settings } = this;
    if (!fitted) return { ...settings };
    const { format, kind, ...form } = fitted.structural.model.toJSON();
    return {
      ...settings,
      periods: fitted.periods,
      summary: summaryOf(fitted),
      widening: fitted.widening,
      nonNegative: fitted.nonNegative,
      structural: { model: form, transform: { ...fitted.structural.transform } },
      members: fitted.members.map(({ member, transform }) => ({
        model: member.save(),
        transform: { ...transform },
      })),
    };
  }
}

const settingNames = ["period", "calendarPeriods", "regressors"];

function readSettings(given: Options): Settings {
  const regressors = readNames("regressors", given.regressors);
  checkLimit("regressors", regressors.length, "inputs");
  const { period, calendarPeriods } = given;
  return {
    ...(period !== undefined && { period: readPeriods("period", period) }),
    ...(calendarPeriods !== undefined && {
      calendarPeriods: readPeriods("calendarPeriods", calendarPeriods),
    }),
    regressors,
  };
}

/** A model that `fit` chooses: it finds the seasons, tries several forecasters, and combines the best. */
export function auto(options: AutoOptions = {}): Model {
  return new AutoFamily(readSettings(readOptions("auto", options, settingNames)), null).bind();
}

function readPart(name: string, value: unknown): { model: Options; transform: BoxCox } {
  const part = readRecord(name, value);
  const { power, unit } = readRecord(`${name}.transform`, part.transform);
  return {
    model: readRecord(`${name}.model`, part.model),
    transform: new BoxCox(readBetween("power", power, 0, 1), readPositive("unit", unit)),
  };
}

export function loadAuto(saved: Options): Model {
  if (saved.members === undefined) return auto(saved);
  const fields = ["periods", "summary", "widening", "nonNegative", "structural", "members"];
  const settings = readSettings(readOptions("auto", saved, [...settingNames, ...fields]));
  const part = readPart("structural", saved.structural);
  const model = structural({ ...part.model, regressors: settings.regressors });
  checkSet(openModel(model).family.layout, openModel(model).values);
  const members = readList("members", saved.members, readPart).map(({ model: own, transform }) => ({
    member: own.kind === "structural" ? structuralMember(model) : loadMember(own),
    transform,
  }));
  if (members.length === 0) throw expected("members", "at least one", saved.members);
  return new AutoFamily(settings, {
    periods: readPeriods("periods", saved.periods),
    members,
    widening: readNonNegative("widening", saved.widening),
    nonNegative: readBoolean("nonNegative", saved.nonNegative),
    structural: { model, transform: part.transform },
  }).bind();
}

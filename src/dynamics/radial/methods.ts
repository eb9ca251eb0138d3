import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { Rows } from "../../core/rows.js";
import { approximateMethods } from "../../gaussian/approximate.js";
import { twoSliceMethods } from "../../gaussian/two-slice/methods.js";
import { auxiliary } from "../../particle/auxiliary.js";
import { bootstrap } from "../../particle/bootstrap.js";
import { RadialFamily } from "./family.js";
import { fitOptions, fitRadial } from "./fit.js";
import { predictTransition } from "./predict.js";

const suits = (family: Family): family is RadialFamily => family instanceof RadialFamily;

const own: Method<RadialFamily>[] = [
  { name: "em", suits, options: () => fitOptions, fit: (job, free) => fitRadial(job, free, false) },
  { name: "ecg", suits, options: () => fitOptions, fit: (job, free) => fitRadial(job, free, true) },
  {
    name: "regression",
    suits,
    options: () => ["ridge"],
    predict: (job, { at }) => predictTransition(job, at.inputs as Rows),
  },
];

/** The filters' own fits, by differences, could not place the bumps. */
const filters = approximateMethods.map((method) => ({ ...method, fit: undefined }));

export const radialMethods: readonly Method[] = [
  ...own,
  ...filters,
  ...twoSliceMethods,
  bootstrap,
  auxiliary,
];

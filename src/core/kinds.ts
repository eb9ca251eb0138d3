// Saved kinds of model that belong to other entry points, each of which adds its own when it is imported.
import type { Model } from "./model.js";

type Constructor = (options: never) => Model;

export const entryPoints: ReadonlyMap<string, string> = new Map([
  ["gaussianProcess", "latentia/gp"],
  ["stateTimeProcess", "latentia/gp"],
  ["delayedFactors", "latentia/gp"],
  ["lookupTableModel", "latentia/dynamics"],
  ["radialBasisModel", "latentia/dynamics"],
  ["sparseSpectrumModel", "latentia/dynamics"],
  ["reducedRankModel", "latentia/dynamics"],
  ["spatioTemporalModel", "latentia/dynamics"],
  ["sparseGraph", "latentia/dynamics"],
  ["laplaceGpModel", "latentia/deep"],
  ["missingMechanismModel", "latentia/deep"],
  ["nonparametricModel", "latentia/deep"],
  ["switchingModel", "latentia/deep"],
  ["neuralStateSpace", "latentia/deep"],
]);

export const registeredKinds: Map<string, Constructor> = new Map();

export function registerKind(kind: string, construct: Constructor): void {
  registeredKinds.set(kind, construct);
}

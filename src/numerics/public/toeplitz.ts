export {
  multiplyToeplitz,
  reflectionCoefficients,
  solveToeplitz,
  type ToeplitzOptions,
  toeplitzLogDeterminant,
} from "../toeplitz.js";

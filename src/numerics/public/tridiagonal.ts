export {
  type BlockTridiagonal,
  type BlockTridiagonalFactor,
  factorBlockTridiagonal,
} from "../tridiagonal-factor.js";

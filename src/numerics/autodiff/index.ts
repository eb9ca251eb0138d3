export * from "./arithmetic.js";
export * from "./factors.js";
export * from "./laws.js";
export * from "./maps.js";
export { matmul, matvec, outer } from "./products.js";
export * from "./rearrange.js";
export * from "./reductions.js";
export * from "./tape.js";
export * from "./weights.js";

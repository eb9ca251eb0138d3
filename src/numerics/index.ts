export * from "./public/dense.js";
export * from "./public/random.js";
export * from "./public/toeplitz.js";
export * from "./public/tridiagonal.js";

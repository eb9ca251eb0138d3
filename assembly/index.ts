export * from "./dense";
export * from "./kalman";
export { reserve } from "./memory";
export * from "./random";
export * from "./toeplitz";
export * from "./tridiagonal";
export * from "./machine";

export { multiply } from "./dense";
export { kalmanBackward, kalmanForward } from "./kalman";
export { reserve } from "./memory";

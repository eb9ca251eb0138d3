import { fitzHughNagumoForecasts, liftedForecasts, lorenzForecasts } from "./forecasts.mjs";
import { gradientNoise } from "./gradients.mjs";

export const title = "Ishizone, Higuchi and Nakamura, Ensemble Kalman variational objective";

export const experiments = [
  { name: "A. Lorenz", run: lorenzForecasts },
  { name: "B. FitzHugh-Nagumo", run: fitzHughNagumoForecasts },
  { name: "C. Variance of the gradient, 12 draws of the parameters", run: gradientNoise },
  { name: "D. The outer VAE, on 200 lifted channels", run: liftedForecasts },
];

/** Stirling's series for x >= 0, after moving a small x up. NaN for a negative x. */
export function logGamma(x: f64): f64 {
  if (!(x >= 0)) return NaN;
  let rising = 1.0;
  let z = x;
  if (x < 12) for (let i = 0; i < 12; i++) rising *= z++;
  const w = 1 / (z * z);
  const tail =
    (1.0 / 12 +
      w * (-1.0 / 360 + w * (1.0 / 1260 + w * (-1.0 / 1680 + w * (1.0 / 1188 - (w * 691) / 360360))))) /
    z;
  return (z - 0.5) * (Math.log(z) - 1) + (0.4189385332046727 + tail) - Math.log(rising);
}

export function digamma(x: f64): f64 {
  if (!(x > 0)) return NaN;
  let sum = 0.0;
  let z = x;
  for (; z < 12; z++) sum -= 1 / z;
  const w = 1 / (z * z);
  return (
    sum +
    Math.log(z) -
    0.5 / z -
    w * (1.0 / 12 - w * (1.0 / 120 - w * (1.0 / 252 - w * (1.0 / 240 - w * (1.0 / 132 - (w * 691) / 32760)))))
  );
}

// Random expressions in the model language, each with a plain JavaScript function for its value.
import fc from "fast-check";
import { logGamma } from "../../src/numerics/special.js";

const positive = (e) => ({ text: `(0.5 + (${e.text})^2)`, value: (v) => 0.5 + e.value(v) ** 2 });
const small = (e) => ({ text: `(0.9 * sin(${e.text}))`, value: (v) => 0.9 * Math.sin(e.value(v)) });
const any = (e) => e;

/** Each name, its meaning, and what keeps each argument within its domain. */
const smooth = [
  ["exp", Math.exp, small],
  ["log", Math.log, positive],
  ["sqrt", Math.sqrt, positive],
  ["log1p", Math.log1p, small],
  ["expm1", Math.expm1, small],
  ["sin", Math.sin, any],
  ["cos", Math.cos, any],
  ["tan", Math.tan, small],
  ["tanh", Math.tanh, any],
  ["sinh", Math.sinh, small],
  ["cosh", Math.cosh, small],
  ["asin", Math.asin, small],
  ["acos", Math.acos, small],
  ["atan", Math.atan, any],
  ["log10", Math.log10, positive],
  ["lgamma", logGamma, positive],
  ["inv_logit", (x) => 1 / (1 + Math.exp(-x)), small],
  ["abs", Math.abs, any],
  ["min", Math.min, any, any],
  ["max", Math.max, any, any],
  ["pow", Math.pow, positive, small],
  ["atan2", Math.atan2, any, positive],
  ["hypot", Math.hypot, any, positive],
];
const operators = [
  ["+", (a, b) => a + b, any],
  ["-", (a, b) => a - b, any],
  ["*", (a, b) => a * b, any],
  ["/", (a, b) => a / b, positive],
];

/** Steps take a variable as it is, so that rounding cannot move them. */
const stepped = [
  ["floor(x)", (v) => Math.floor(v.x)],
  ["ceil(3 * z)", (v) => Math.ceil(3 * v.z)],
  ["round(z)", (v) => Math.round(v.z)],
  ["sign(x)", (v) => Math.sign(v.x)],
  ["(x < z)", (v) => Number(v.x < v.z)],
  ["(x >= a)", (v) => Number(v.x >= v.a)],
  ["(x != z)", () => 1],
  ["mod(z, 0.7)", (v) => v.z - 0.7 * Math.floor(v.z / 0.7)],
  ["logit(inv_logit(x))", (v) => v.x],
  ["-x^2", (v) => -(v.x ** 2)],
  ["2^-z^2", (v) => 2 ** -(v.z ** 2)],
  ["(a - x - z / 2 / 4 * 3)", (v) => v.a - v.x - (3 * v.z) / 8],
  ["log(exp(z))", (v) => v.z],
  ["(x / exp(z))", (v) => v.x / Math.exp(v.z)],
  ["(1 + x^2)^-3", (v) => (1 + v.x ** 2) ** -3],
];

/** Over the states x and z, the parameter a, the input u and the row number t. */
export const expression = fc.letrec((tie) => ({
  node: fc.oneof(
    { maxDepth: 5, depthSize: "medium" },
    fc.oneof(
      fc
        .constantFrom("x", "z", "x", "z", "a", "u", "t")
        .map((name) => ({ text: name, value: (v) => v[name] })),
      fc.constantFrom(0, 1, 2, 0.5, 3.7).map((number) => ({ text: String(number), value: () => number })),
      fc.constantFrom(...stepped).map(([text, value]) => ({ text: `(${text})`, value })),
    ),
    fc
      .tuple(fc.constantFrom(...operators), tie("node"), tie("node"))
      .map(([[sign, apply, guard], a, raw]) => {
        const b = guard(raw);
        return { text: `(${a.text} ${sign} ${b.text})`, value: (v) => apply(a.value(v), b.value(v)) };
      }),
    fc
      .tuple(fc.constantFrom(...smooth), tie("node"), tie("node"))
      .map(([[name, apply, ...guards], ...raw]) => {
        const args = guards.map((guard, i) => guard(raw[i]));
        return {
          text: `${name}(${args.map((arg) => arg.text).join(", ")})`,
          value: (v) => apply(...args.map((arg) => arg.value(v))),
        };
      }),
    fc.tuple(tie("node"), tie("node")).map(([a, b]) => ({
      text: `if(x > z, ${a.text}, ${b.text})`,
      value: (v) => (v.x > v.z ? a : b).value(v),
    })),
  ),
})).node;

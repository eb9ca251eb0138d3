// The two economies as formula text, at given parameter values and for any number of components.
import { correlation, economy, excessGrowth, isHigh, meanRatio } from "./economy.mjs";

/** The entry of `table` at the state whose components are `name[0]`, `name[1]`, ... */
function lookUp(table, name) {
  if (table.length === 1) return String(table[0]);
  const half = table.length / 2;
  return `if(${name}[${Math.log2(half)}], ${lookUp(table.slice(half), name)}, ${lookUp(table.slice(0, half), name)})`;
}

const volatilityOf = ({ flips, levels }) =>
  `${levels[0]} * ${flips.map((_, k) => `if(high[${k}], ${levels[1] / levels[0]}, 1)`).join(" * ")}`;

/** The investor sees the components. */
export function fullInformationFormula(components, parameters) {
  const model = economy(components, parameters);
  const { flips, ratios } = model;
  const after = ratios.map((ratio, j) => Math.log1p(ratio) + excessGrowth - model.volatility[j] ** 2 / 2);
  return [
    ...flips.map((_, k) => `initial was[${k}] ~ bernoulli(0.5)\nstate was[${k}] = prev(high[${k}])`),
    ...flips.map((flip, k) => `state high[${k}] ~ bernoulli(if(was[${k}], ${1 - flip}, ${flip}))`),
    `observe r ~ normal(${lookUp(after, "high")} - ${lookUp(ratios.map(Math.log), "was")}, ${volatilityOf(model)})`,
  ].join("\n");
}

/** The investor learns them from dividends, consumption and noisy signals. The return has no density. */
export function learningFormula(components, parameters) {
  const model = economy(components, parameters);
  const { states, flips, levels, highCounts, ratios } = model;
  const { m0, sigmaDelta } = parameters;
  const lines = [`let s = ${volatilityOf(model)}`];
  for (const [k, flip] of flips.entries()) {
    lines.push(`initial high[${k}] ~ bernoulli(0.5)`);
    lines.push(`state high[${k}] ~ bernoulli(if(prev(high[${k}]), ${1 - flip}, ${flip}))`);
  }
  lines.push("state growth ~ normal(-s^2 / 2, s)");
  lines.push(
    `state consumption ~ normal(${correlation} * (growth / s + s / 2), ${Math.sqrt(1 - correlation ** 2)})`,
  );
  for (const k of flips.keys()) {
    lines.push(`state signal[${k}] ~ normal(if(high[${k}], ${m0}, ${2 - m0}), ${sigmaDelta})`);
    lines.push(`let up[${k}] = 1 / (1 + exp(${(2 * (m0 - 1)) / sigmaDelta ** 2} * (1 - signal[${k}])))`);
  }
  for (const [count, s] of levels.entries()) {
    const surprise = `growth * ${1 / s} + ${s / 2} - ${correlation} * consumption`;
    lines.push(`let fits[${count}] = ${1 / s} * exp(${-0.5 / (1 - correlation ** 2)} * (${surprise})^2)`);
  }
  // The transition is one two-state mix for each component.
  let prior = states.map((j) => `prev(belief[${j}])`);
  for (const [k, flip] of flips.entries()) {
    for (const j of states) {
      const [low, high] = [prior[j & ~(1 << k)], prior[j | (1 << k)]];
      lines.push(
        `let mixed${k}[${j}] = ${prior[j]} ${isHigh(j, k) ? "+" : "-"} ${flip} * (${low} - ${high})`,
      );
    }
    prior = states.map((j) => `mixed${k}[${j}]`);
  }
  for (const j of states) {
    const signals = flips.map((_, k) => (isHigh(j, k) ? `up[${k}]` : `(1 - up[${k}])`));
    lines.push(`let likelihood[${j}] = ${signals.join(" * ")} * fits[${highCounts[j]}]`);
    lines.push(`let joint[${j}] = ${prior[j]} * likelihood[${j}]`);
  }
  const all = `0..${states.length - 1}`;
  const price = states.map((j) => `${ratios[j]} * belief[${j}]`).join(" + ");
  // The first row repeats the rules that do not look back, since they must come in order.
  const first = lines.filter((line) => /^state (growth|consumption|signal)/.test(line));
  return [
    ...lines,
    ...first.map((line) => line.replace("state", "initial")),
    `let scale = 1 / sum(j in ${all}, joint[j])`,
    `initial belief[j in ${all}] = likelihood[j] / sum(i in ${all}, likelihood[i])`,
    `state belief[j in ${all}] = joint[j] * scale`,
    `initial price = ${price}`,
    `state price = ${price}`,
    `initial gain = log((1 + price) / ${meanRatio})`,
    "state gain = log((1 + price) / prev(price))",
    `state informedPrice = ${lookUp(ratios, "high")}`,
    `observe r = gain + growth + ${excessGrowth}`,
  ].join("\n");
}

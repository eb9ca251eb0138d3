// `--likelihood`, `--link` and `--changes`, as options of a Gaussian process.
import { suggest } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import { type Model, openModel } from "../core/model.js";
import type { LatentFamily } from "../gp/latent/family.js";
import { type LikelihoodOption, likelihoodNames } from "../gp/likelihoods/likelihood.js";
import { cellError } from "../io/cells.js";
import type { Dataset } from "../io/dataset.js";
import type { Flags } from "./flags.js";
import { isGaussianProcess, isModelFile } from "./named-models.js";

export interface Law {
  likelihood?: LikelihoodOption;
  changes?: true;
  /** The fewest latent functions that it reads. */
  latents: number;
  /** For the model's title. */
  words?: string;
}

const refusal = (message: string): LatentiaError => new LatentiaError("INVALID_ARGUMENT", message);

/** Checks these flags against `--model`, and adds what they imply. */
export function withImpliedModel(flags: Flags): Flags {
  const [first, second] = (["likelihood", "link", "changes"] as const).filter(
    (name) => flags[name] !== undefined,
  );
  if (second) throw refusal(`--${first} does not go with --${second}`);
  if (flags.model !== undefined) {
    if (first && (!isGaussianProcess(flags.model) || isModelFile(flags.model)))
      throw refusal(`--${first} needs --model "gp(KERNEL)", or no --model; a saved model holds its own`);
    return flags;
  }
  if (first) return { ...flags, model: "gp" };
  return flags.bin === undefined ? flags : { ...flags, model: "gp", likelihood: "poisson" };
}

/** Any name that is neither `f` nor a function's is a positive parameter, for the fit to find. */
function formulaLaw(flag: string, text: string, fields: LikelihoodOption & object, words: string): Law {
  const names: string[] = text.match(/(?<![\w.])[a-z]\w*(?!\w|\s*\()/gi) ?? [];
  if (!names.includes("f"))
    throw refusal(`${flag}: expected a formula in f, got ${JSON.stringify(text.slice(0, 100))}`);
  const parameters = names
    .filter((name) => !["f", "t", "dt", "pi", "inf"].includes(name))
    .map((name) => [name, null]);
  return {
    likelihood: { ...Object.fromEntries(parameters), ...fields },
    latents: Math.max(1, ...Array.from(text.matchAll(/\bf\s*\[\s*(\d{1,2})\s*\]/g), ([, k]) => Number(k))),
    words,
  };
}

export function lawOf({ likelihood, link, changes }: Flags): Law {
  if (link !== undefined) return formulaLaw("--link", link, { type: "link", link }, `through ${link}`);
  if (likelihood === undefined)
    return changes ? { changes, latents: 1, words: "with changes" } : { latents: 1 };
  if (likelihood.includes("("))
    return formulaLaw(
      "--likelihood",
      likelihood,
      { type: "formula", law: likelihood },
      `under ${likelihood}`,
    );
  const name = likelihoodNames.find((known) => known === likelihood.toLowerCase());
  if (!name)
    throw refusal(
      `--likelihood: ${JSON.stringify(likelihood.slice(0, 40))} is neither a name nor a formula such as "poisson(exp(f))"; ${suggest(likelihood, likelihoodNames)}`,
    );
  // Gaussian noise needs no approximation.
  if (name === "gaussian") return { latents: 1 };
  const words = `with the likelihood ${name}`;
  return { likelihood: name, latents: name === "subbands" || name === "heteroscedastic" ? 2 : 1, words };
}

export function takesLabels({ likelihood }: Flags, saved: Model | undefined): boolean {
  return saved
    ? familyOf(saved).likelihood?.shape === "bernoulli"
    : /^\s*bernoulli\b/i.test(likelihood ?? "");
}

function familyOf(model: Model): Partial<LatentFamily> {
  return openModel(model).family as Partial<LatentFamily>;
}

/** Refuses a value that the model's likelihood cannot give, naming its line. */
export function checkSupport(model: Model, { outputs: [{ values, source }], rowAt }: Dataset): void {
  const { likelihood } = familyOf(model);
  const one = new Float64Array(1);
  for (let step = 0; likelihood && step < values.length; step++) {
    one[0] = values[step];
    try {
      likelihood.check(one);
    } catch (error) {
      if (!(error instanceof LatentiaError)) throw error;
      throw cellError(source, rowAt[step], error.message.replace(/^.*?: /, ""));
    }
  }
}

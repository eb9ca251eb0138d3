// A user's law or link, in the words of the model language.
import { suggest } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Graph, Node } from "../../models/formula/graph.js";
import { type ScalarLaw, scalarLaws } from "../../models/formula/laws.js";
import { parse } from "../../models/formula/parser.js";
import { Scope } from "../../models/formula/scope.js";
import { type Expression, Source } from "../../models/formula/syntax.js";

/** One expression in `f` (or `f[1]`, `f[2]`, ... for several latent functions) and named parameters. */
export class LatentFormula {
  private readonly source: Source;
  private readonly root: Expression;

  constructor(
    private readonly where: string,
    private readonly text: string,
    private readonly slots: ReadonlyMap<string, number>,
  ) {
    checkLimit(`characters in ${where}`, text.length, "formulaCharacters");
    this.source = new Source(`let y = ${text}`);
    const [statement, ...rest] = parse(this.source);
    if (statement.keyword !== "let" || rest.length > 0) throw expected(where, "one expression", text);
    this.root = statement.value;
  }

  private evaluate(g: Graph, f: readonly Node[], expressions: readonly Expression[]): Node[] {
    const scope = new Scope(this.source, g);
    const declare = (text: string, index: number[], node: Node): boolean =>
      scope.declare({ text, line: 1, column: 1 }, "let", index, () => node);
    for (const [i, node] of f.entries()) declare("f", f.length > 1 ? [i + 1] : [], node);
    for (const [name, slot] of this.slots) declare(name, [], g.variable("parameter", slot));
    const nodes = expressions.map((expression) => scope.number(expression, new Map()));
    if (g.indicesRead(nodes, "clock").length > 0)
      throw expected(this.where, "a formula in `f`, without t or dt", this.text);
    return nodes;
  }

  value(g: Graph, f: readonly Node[]): Node {
    return this.evaluate(g, f, [this.root])[0];
  }

  /** The expression as a distribution with its arguments. */
  law(g: Graph, f: readonly Node[]): { name: string; law: ScalarLaw; args: Node[] } {
    const { root, source } = this;
    if (root.type !== "call") throw source.error(root, "expected a distribution, such as poisson(exp(f))");
    const law = scalarLaws.get(root.text);
    if (!law) {
      const hint = suggest(root.text, [...scalarLaws.keys()]);
      throw source.error(root, `unknown distribution ${JSON.stringify(root.text.slice(0, 40))}; ${hint}`);
    }
    if (root.args.length !== law.arguments.length)
      throw source.error(root, `${root.text} takes (${law.arguments.join(", ")}), got ${root.args.length}`);
    return { name: root.text, law, args: this.evaluate(g, f, root.args) };
  }
}

// What each entry point exports, read by the compiler from the built declarations.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { API, ModuleKind, SymbolFlags } from "typescript/sync";
import { root } from "../fingerprint.mjs";
import { TypePrinter } from "./type-printer.mjs";

function entryPoints() {
  const { name, exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  return Object.entries(exports)
    .filter(([, target]) => target.types)
    .map(([path, { types }]) => ({ entry: name + path.slice(1), file: join(root, types) }));
}

function describe(printer, name, symbol) {
  const { checker } = printer;
  const item = { name, comment: printer.comments(symbol)[0]?.text, signatures: [], fields: [] };
  if (symbol.flags & SymbolFlags.Value) {
    const type = checker.getTypeOfSymbol(symbol);
    const spell = (call) => name + printer.signature(call, "", item.fields).join(": ");
    item.signatures = [
      ...type.getCallSignatures().map(spell),
      ...type.getConstructSignatures().map((call) => `new ${spell(call)}`),
    ];
  }
  if (symbol.flags & SymbolFlags.Type) {
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    if (type.isUnionType()) item.choices = printer.choices(type, "", item.fields, true);
    else item.bases = printer.open(type, "", item.fields);
  }
  return item;
}

/**
 * Gives `{ entry, items }` for each entry point. An item has a `name`, a `comment` and `fields`; and `signatures` if it
 * can be called, `choices` if it is a union, and `bases` if it is an object's type.
 */
export function readDeclarations() {
  const entries = entryPoints();
  const api = new API({ cwd: root });
  try {
    const { checker } = api
      .createProgram(
        entries.map(({ file }) => file),
        { strict: true, exactOptionalPropertyTypes: true, module: ModuleKind.NodeNext, types: ["node"] },
      )
      .getProject();
    const exported = entries.map(({ file }) =>
      checker
        .getExportsOfModule(checker.getSymbolOfSourceFile(file))
        .map((symbol) => [
          symbol.name,
          symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
        ])
        .sort(([a], [b]) => (a < b ? -1 : 1)),
    );
    const printer = new TypePrinter(checker, new Map(exported.flat().map(([name, { id }]) => [id, name])));
    return entries.map(({ entry }, i) => ({
      entry,
      items: exported[i].map(([name, symbol]) => describe(printer, name, symbol)),
    }));
  } finally {
    api.close();
  }
}

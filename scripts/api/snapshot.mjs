// The public API as sorted lines, each a promise of its own, so that an addition changes no line that is there.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../fingerprint.mjs";
import { labelOf } from "./type-printer.mjs";

export const snapshotFile = join(root, "test/fixtures/public-api.txt");

function linesOf({ name, signatures, choices = [], bases, fields }) {
  const pathOf = (field) => labelOf({ ...field, readonly: false }, field.path[0] === "[" ? "" : ".");
  return [
    ...signatures,
    ...(bases ? [`${name} is a type`, ...bases.map((base) => `${name} extends ${base}`)] : []),
    ...choices.map((choice) => `${name} = ${choice}`),
    ...fields.flatMap((field) =>
      field.choices.map(
        (choice) => `${name}${pathOf(field)}: ${choice}${field.readonly ? " (read only)" : ""}`,
      ),
    ),
  ];
}

export function snapshotOf(declarations, untypedNames) {
  const typed = declarations.flatMap(({ entry, items }) =>
    items.flatMap(linesOf).map((line) => `${entry} ${line}`),
  );
  return [...new Set([...typed, ...untypedNames])].sort();
}

/** How `lines` differ from the committed snapshot. */
export function changesIn(lines) {
  const promised = new Set(
    existsSync(snapshotFile) ? readFileSync(snapshotFile, "utf8").trim().split(/\r?\n/) : [],
  );
  const current = new Set(lines);
  return {
    added: lines.filter((line) => !promised.has(line)),
    removed: [...promised].filter((line) => !current.has(line)),
  };
}

// Yes and no, read as 1 and 0.
import type { TextColumn } from "./cells.js";
import { isMissing } from "./numbers.js";
import type { TextTable } from "./table.js";

const [yes, no] = [/^(yes|y|true|t)$/i, /^(no|n|false|f)$/i];

/** By most of its first cells, so that one bad cell is reported and does not hide the column. */
function holdsLabels(column: TextColumn): boolean {
  let [seen, labels] = [0, 0];
  for (let row = 0; row < column.length && seen < 100; row++) {
    const cell = column.cell(row);
    if (isMissing(cell)) continue;
    seen++;
    if (yes.test(cell) || no.test(cell)) labels++;
  }
  return 2 * labels > seen;
}

/** The table with its columns of labels as numbers, and the names of those columns. */
export function withLabelsRead(table: TextTable): { table: TextTable; names: string[] } {
  const found = table.columns.filter(holdsLabels);
  const asNumber = (cell: string): string => (yes.test(cell) ? "1" : no.test(cell) ? "0" : cell);
  const columns = table.columns.map((column) =>
    found.includes(column) ? { ...column, cell: (row: number) => asNumber(column.cell(row)) } : column,
  );
  return { table: { ...table, columns }, names: found.map(({ name }) => name) };
}

// A record crosses between processes as JSON, with each Float64Array in a binary file beside it.
// records.py is the other end.
import { readFileSync, writeFileSync } from "node:fs";

export function writeRecord(path, record) {
  let arrays = 0;
  const storeArray = (_key, value) => {
    if (!(value instanceof Float64Array)) return value;
    const float64File = `${path}.${arrays++}.f64`;
    writeFileSync(float64File, value);
    return { float64File };
  };
  writeFileSync(path, JSON.stringify(record, storeArray));
}

export function readRecord(path) {
  // Copied, since a small Buffer may lie unaligned in a shared pool.
  const loadArray = (_key, value) =>
    value?.float64File ? new Float64Array(new Uint8Array(readFileSync(value.float64File)).buffer) : value;
  return JSON.parse(readFileSync(path, "utf8"), loadArray);
}

import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { opcodes } from "../../src/backend/machine.js";

test.each(["native/kernels/machine.h", "assembly/machine.ts"])("%s lists the opcodes in order", (path) => {
  const text = readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
  const [, members] = text.match(/enum (?:class )?Op \{([^}]*)\}/);
  expect(members.match(/\w+/g)).toEqual(opcodes);
});

import { readdirSync } from "node:fs";

const folder = new URL("../cases/", import.meta.url);

/** Every case of every file in `bench/cases`, with the id `file/name`. `bench/README.md` lists the fields. */
export async function loadCases() {
  const files = readdirSync(folder).filter((file) => file.endsWith(".mjs"));
  const groups = files.sort().map(async (file) => {
    const { cases } = await import(new URL(file, folder));
    return cases.map((benchCase) => ({
      ...benchCase,
      id: `${file.replace(/\.mjs$/, "")}/${benchCase.name}`,
    }));
  });
  return (await Promise.all(groups)).flat();
}

// Prints the C++ files of one folder for binding.gyp, which has no wildcards.
const { readdirSync } = require("node:fs");
const { join } = require("node:path");

const folder = process.argv[2];
const sources = readdirSync(join(__dirname, folder)).filter((name) => name.endsWith(".cc"));
console.log(sources.map((name) => `native/${folder}/${name}`).join(" "));

// Loads each entry point by `require` and by `import`, and prints how many names they share.
const assert = require("node:assert/strict");

async function countNames(entry) {
  const [required, imported] = [require(entry), await import(entry)];
  // The same objects, so that a model made through one is known to the other.
  assert.deepEqual({ ...required }, { ...imported });
  return Object.keys(required).length;
}

(async () => {
  const counts = {};
  for (const entry of process.argv.slice(2)) counts[entry] = await countNames(entry);
  const { logLikelihood, structural } = require("latentia");
  const parameters = { observationVariance: 1, levelVariance: 2 };
  const value = logLikelihood(structural({ trend: "level", parameters }), [0, 2]);
  // One diffuse step, and then an error of 2 with variance 4.
  assert.ok(Math.abs(value + Math.log(2 * Math.PI) + Math.log(4) / 2 + 0.5) < 1e-12);
  console.log(JSON.stringify(counts));
})();

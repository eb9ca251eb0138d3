// This runs before each test file, and what it imports once in each worker.
import "./equal-arrays.mjs";
import "./import-typescript.mjs";

import { dumps } from "../../scripts/coverage-provider.mjs";

// Set once this process has started, so that only its children and threads heed it.
process.env.NODE_V8_COVERAGE = dumps;

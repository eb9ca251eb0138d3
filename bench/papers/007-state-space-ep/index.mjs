import { importLatentia } from "../../harness/latentia.mjs";
import { airline, audio, rainforest } from "./large.mjs";
import { banana, binary, coal, motorcycle } from "./table.mjs";

export const title = "Wilkinson, Chang, Andersen and Solin, State space expectation propagation";

const entries = { ...(await importLatentia("latentia/gp")), ...(await importLatentia("latentia/numerics")) };

export const experiments = [
  { name: "A. Coal: held-out NLPD, 10 folds", needsData: "coal_binned.csv and cv_folds.csv", run: coal },
  {
    name: "B. Motorcycle: held-out NLPD, 10 folds",
    needsData: "mcycle.csv and cv_folds.csv",
    run: motorcycle,
  },
  { name: "Banana: held-out NLPD, 10 folds", needsData: "banana.csv and cv_folds.csv", run: banana },
  { name: "Binary: held-out NLPD, 1 fold of 10", run: binary },
  { name: "Airline: 3 sweeps, 1 fold", needsData: "aircraft_accidents.csv", run: airline },
  { name: "Rainforest: 3 sweeps, 1 fold", needsData: "rainforest_trees.csv", run: rainforest },
  { name: "A simulated stand-in for the audio: 3 sweeps, 1 fold", run: audio },
].map(({ run, ...rest }) => ({
  ...rest,
  run: ({ latentia, data }) => run({ latentia: { ...entries, ...latentia }, data }),
}));

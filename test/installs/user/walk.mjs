import { customModel } from "latentia";

export default customModel({
  states: 1,
  initial: ([x], { random, count }) => x.set(random.normal(count)),
  transition: ([last], [x], { random, count }) => x.set(random.normal(count).map((e, i) => last[i] + e)),
  logObservation: ([x], out, { y }) => out.set(x.map((value) => -((y[0] - value) ** 2) / 2)),
});

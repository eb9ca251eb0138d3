import { normalGenerator } from "../data/random.mjs";

const filterpy = { name: "filterpy", file: "filterpy_peer.py", pip: ["filterpy==1.4.5"] };

const source = `
  initial east ~ normal(1000, 10)
  initial north ~ normal(500, 10)
  initial eastSpeed ~ normal(0, 1)
  initial northSpeed ~ normal(0, 1)
  state east ~ normal(prev(east) + prev(eastSpeed), 0.1)
  state north ~ normal(prev(north) + prev(northSpeed), 0.1)
  state eastSpeed ~ normal(prev(eastSpeed), 0.05)
  state northSpeed ~ normal(prev(northSpeed), 0.05)
  observe range ~ normal(sqrt(east^2 + north^2), 2)
  observe angle bearing ~ normal(atan2(north, east), 0.005)
`;

/** A target that circles well east of the sensor, so that the peer need not wrap its bearings. */
function sightings(length) {
  const normal = normalGenerator(1);
  const values = new Float64Array(2 * length);
  for (let t = 0; t < length; t++) {
    const [east, north] = [1000 + 200 * Math.sin(t / 200), 300 + 200 * Math.cos(t / 200)];
    values[2 * t] = Math.hypot(east, north) + 2 * normal();
    values[2 * t + 1] = Math.atan2(north, east) + 0.005 * normal();
  }
  return { values };
}

export const cases = [
  {
    name: "unscented",
    title: "`filter`, unscented, range and bearing, 4 states, 10,000 steps",
    data: () => sightings(10_000),
    ours(latentia, { values }) {
      const model = latentia.defineModel(source);
      return {
        run: () => latentia.filter(model, values, { method: "unscented" }),
        answer: ({ mean, variance }) => ({ mean, variance }),
      };
    },
    peers: [{ ...filterpy, task: "track", targets: { native: 100 } }],
  },
];

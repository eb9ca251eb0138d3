import tf from "@tensorflow/tfjs";

export const version = `${tf.version.tfjs}, CPU back end, 32 bits`;

export async function step({ batch, sizes, rate, x, y, start }) {
  tf.enableProdMode();
  await tf.setBackend("cpu");
  let used = 0;
  const next = (...shape) => {
    const from = used;
    used += shape.reduce((a, b) => a * b);
    return tf.variable(tf.tensor(Float32Array.from(start.subarray(from, used)), shape));
  };
  const layers = sizes.slice(1).map((outputs, at) => ({
    b: next(sizes[at], outputs),
    bias: next(outputs),
    activation: at < sizes.length - 2 ? "relu" : "linear",
  }));
  const [inputs, targets] = [x, y].map((all) =>
    tf.tensor(Float32Array.from(all), [batch, all.length / batch]),
  );
  const loss = () =>
    layers
      .reduce((a, layer) => tf.fused.matMul({ a, ...layer }), inputs)
      .sub(targets)
      .square()
      .mean();
  const adam = tf.train.adam(rate, 0.9, 0.999, 1e-8);
  return [
    {
      run: () => tf.tidy(() => adam.minimize(loss, true).dataSync()[0]),
      answer: (before) => ({ before, after: tf.tidy(() => loss().dataSync()[0]) }),
    },
  ];
}

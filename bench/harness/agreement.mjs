/** A small but usual magnitude: entries near zero are judged against it, and large ones hide nothing. */
function lowerQuartileMagnitude(values) {
  const magnitudes = values.map(Math.abs).filter((magnitude) => magnitude > 0 && magnitude < Infinity);
  return magnitudes.sort()[magnitudes.length >> 2] ?? 0;
}

/** Says where `answer` first departs from `reference` by more than a relative `tolerance`, if anywhere. */
export function findDisagreement(answer, reference, tolerance) {
  if (Object.keys(answer).length === 0) return "the answer is empty";
  for (const [key, values] of Object.entries(answer)) {
    const expected = reference[key];
    if (values.length !== expected?.length)
      return `${key} has ${values.length} entries, not ${expected?.length}`;
    const floor = lowerQuartileMagnitude(expected);
    const agrees = (value, i) =>
      value === expected[i] ||
      Math.abs(value - expected[i]) / Math.max(Math.abs(expected[i]), floor) <= tolerance;
    const index = values.findIndex((value, i) => !agrees(value, i));
    if (index >= 0) return `${key}[${index}] is ${values[index]}, not ${expected[index]}`;
  }
  return undefined;
}

/** `published` holds figures as text, since their last digit says how close an answer must come. */
export function checkPublished(answer, published) {
  return Object.entries(published).map(([key, figure]) => {
    const value = answer[key]?.[0];
    const decimals = figure.split(".")[1]?.length ?? 0;
    return { key, figure, value, decimals, agrees: Math.abs(value - Number(figure)) <= 10 ** -decimals };
  });
}

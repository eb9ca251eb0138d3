// Rows of a reproduction's table. `paper` is the paper's own figure, where it prints one.

export const reported = (figure, ours, paper) => ({ figure, ours, paper });
/** A time depends on what else the machine is doing, so its aim is printed and not judged. */
export const timed = (figure, ours, aim, paper) => reported(`${figure} (aim: ${aim})`, ours, paper);
export const atMost = (figure, ours, most, paper) => ({
  figure,
  ours,
  paper,
  line: `at most ${most}`,
  met: ours <= most,
});
export const atLeast = (figure, ours, least, paper) => ({
  figure,
  ours,
  paper,
  line: `at least ${least}`,
  met: ours >= least,
});
export const between = (figure, ours, low, high, paper) => ({
  figure,
  ours,
  paper,
  line: `${low} to ${high}`,
  met: ours >= low && ours <= high,
});
export const near = (figure, ours, centre, slack, paper) => ({
  figure,
  ours,
  paper,
  line: `${centre} ± ${slack}`,
  met: Math.abs(ours - centre) <= slack,
});

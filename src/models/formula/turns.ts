// Unrolls the ranges in a statement's targets.
import type { Loops, Scope } from "./scope.js";
import type { Name, Target } from "./syntax.js";

/** One turn of a statement's loops, with the elements that it defines together. */
export interface Turn {
  loops: Loops;
  elements: { name: Name; index: number[] }[];
}

export function turnsOf(scope: Scope, targets: Target[]): Turn[] {
  let turns: Turn[] = [{ loops: new Map(), elements: [] }];
  for (const { name, indices } of targets) {
    if (indices.length > 4) throw scope.source.error(name, "expected at most 4 indices");
    let partial = turns.map((turn) => ({ turn, loops: turn.loops, own: [[]] as number[][] }));
    for (const given of indices) {
      partial = partial.flatMap(({ turn, loops, own }) => {
        const values: [number, Loops][] =
          given.type === "range" ? scope.span(given, loops) : [[scope.integer(given, loops), loops]];
        scope.spend(name, own.length * values.length);
        // A named range repeats the statement; a bare one makes a vector.
        if (given.type === "range" && given.name)
          return values.map(([at, inner]) => ({
            turn,
            loops: inner,
            own: own.map((index) => [...index, at]),
          }));
        return [{ turn, loops, own: own.flatMap((index) => values.map(([at]) => [...index, at])) }];
      });
    }
    scope.spend(name, partial.length * (partial[0]?.turn.elements.length ?? 0));
    turns = partial.map(({ turn, loops, own }) => ({
      loops,
      elements: [...turn.elements, ...own.map((index) => ({ name, index }))],
    }));
  }
  if (turns.length === 0 || turns.some(({ elements }) => elements.length === 0))
    throw scope.source.error(targets[0].name, "this range is empty");
  return turns;
}

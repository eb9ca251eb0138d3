// The local filters of a custom model, by its callbacks `proposeTop` and `proposeLocal`.
import { columnAt, SpareClouds } from "../../models/cloud.js";
import type { CustomDynamics } from "../../models/custom-dynamics.js";
import type { Step } from "../../models/timeline.js";
import type { Random } from "../../numerics/random.js";
import { cloudMoments, copyToMembers } from "./local-clouds.js";
import type { LocalModel, Move, TopLevel } from "./local-mover.js";

export class CustomParticles implements LocalModel {
  readonly substeps: number = 1;
  readonly cost: number;
  private readonly moments: SpareClouds;
  private readonly ratios: SpareClouds = new SpareClouds(1);

  constructor(
    private readonly dynamics: CustomDynamics,
    readonly columns: number,
    private readonly level: TopLevel,
  ) {
    this.cost = 20 + 20 * columns;
    this.moments = new SpareClouds(2 * columns);
  }

  move(move: Move, step: Step, _isLast: boolean, random: Random): void {
    const { dynamics } = this;
    const { from, parents, to, top, logWeights } = move;
    if (!this.level.supports) this.drawTop(move, step, random);
    // What a callback forgets to fill stays NaN, and shows.
    to.data.fill(NaN);
    copyToMembers(top, this.level.states, to);
    const logRatio = this.ratios.get(to.count).data.fill(NaN);
    dynamics.callbacks.proposeLocal?.(
      from ? dynamics.parents(from, parents, to.count) : [],
      dynamics.columns(to),
      logRatio,
      dynamics.drawing(to, step, random),
    );
    for (let i = 0; i < to.count; i++) logWeights[i] += logRatio[i];
    if (step.observed) dynamics.addLogObservation(to, logWeights, step);
  }

  private drawTop({ from, fromWeights, top }: Move, step: Step, random: Random): void {
    const { dynamics } = this;
    const moments = this.moments.get(top.count);
    if (from) cloudMoments(from, this.columns, fromWeights, moments);
    top.data.fill(NaN);
    dynamics.callbacks.proposeTop?.(
      from ? dynamics.columns(moments) : [],
      dynamics.columns(top),
      columnAt(top, this.columns),
      dynamics.drawing(top, step, random),
    );
  }
}

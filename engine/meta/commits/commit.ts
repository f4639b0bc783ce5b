import { applyCommand, type Command } from '../commands/commands.js';
import type { MetaState } from '../state.js';

export interface Step {
  command: Command;
  before: MetaState;
  after: MetaState;
}

/** Something a user asked for. `plan` may run several times, and throws to refuse. */
export interface Request {
  plan(state: MetaState): Command[];
  /** It can be met while no actor runs. */
  worksOffline: boolean;
  settle(outcome: Promise<unknown>): void;
}

/** The state that one barrier will commit, and the commands that lead to it. */
export class Draft {
  readonly steps: Step[] = [];
  readonly refusals = new Map<Request, unknown>();

  constructor(public state: MetaState) {}

  /** What a commit takes from it. */
  get outcome(): { state: MetaState; commands: string[] | undefined } {
    const commands = this.steps.map(({ command }) => command.kind);
    return { state: this.state, commands: commands.length > 0 ? commands : undefined };
  }

  /** All of them, or none. */
  apply(commands: Command[]): void {
    let { state } = this;
    const steps = commands.map((command) => {
      const before = state;
      state = applyCommand(state, command);
      return { command, before, after: state };
    });
    this.steps.push(...steps);
    this.state = state;
  }

  grant(request: Request): void {
    try {
      this.apply(request.plan(this.state));
    } catch (error) {
      this.refusals.set(request, error);
    }
  }

  /** Refusals wait too, so that a statement that is bound again sees what beat it. */
  answer(requests: Request[], visible: Promise<unknown>): void {
    for (const request of requests) {
      request.settle(
        this.refusals.has(request) ? visible.then(() => Promise.reject(this.refusals.get(request))) : visible,
      );
    }
  }
}

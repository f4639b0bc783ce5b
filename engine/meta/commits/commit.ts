import type { Upload } from '../../state/version.js';
import type { Step } from '../commands/commands.js';
import type { MetaState } from '../state.js';

/** One manifest as it is put together, from whatever is ready: the barriers of any domains, commands and documents. */
export class Commit {
  readonly steps: Step[] = [];
  readonly uploads: Upload[] = [];
  /** The epochs of the barriers whose work it holds. */
  readonly barriers: number[] = [];
  /** By key. Undefined removes the document. */
  readonly documents = new Map<string, unknown>();
  readonly pin: string[] = [];
  readonly unpin: string[] = [];
  readonly truncateLogs: [tableId: number, epoch: number][] = [];

  /** @param epoch All that it holds becomes visible at this one, whenever the barriers were injected. */
  constructor(
    public state: MetaState,
    readonly epoch: number,
    private readonly committed: ReadonlyMap<string, unknown>,
  ) {}

  document<T>(key: string): T | undefined {
    return (this.documents.has(key) ? this.documents : this.committed).get(key) as T | undefined;
  }

  take(steps: Step[]): void {
    this.steps.push(...steps);
    this.state = steps.at(-1)?.after ?? this.state;
  }
}

import type { Loss, RowError } from '../../client/meta-api.js';
import type { Collected, LoadProgress, ScanProgress } from '../../rpc/protocol.js';

/** For each actor and barrier. Those beyond are only counted. */
const MAX_ROW_ERRORS = 20;
const MAX_MESSAGE_LENGTH = 1000;

export type Counts = Omit<Collected, 'upload'>;

/** What an actor has to tell meta with its next barrier. */
export class Tally {
  rowsIngested = 0;
  readonly scans: ScanProgress[] = [];
  readonly loads: LoadProgress[] = [];
  private readonly rowErrors: RowError[] = [];
  private rowErrorCount = 0;
  private readonly losses = new Map<Loss, number>();

  constructor(private readonly jobId: number) {}

  addRowError({ code, message, position }: Omit<RowError, 'at' | 'jobId'>): void {
    if (++this.rowErrorCount > MAX_ROW_ERRORS) return;
    const { jobId } = this;
    this.rowErrors.push({ at: Date.now(), jobId, code, message: message.slice(0, MAX_MESSAGE_LENGTH), position });
  }

  addLoss(loss: Loss, count = 1): void {
    this.losses.set(loss, (this.losses.get(loss) ?? 0) + count);
  }

  /** Adds all to a slot's counts, and starts anew. */
  moveTo(counts: Counts): void {
    counts.rowsIngested += this.rowsIngested;
    if (this.rowErrorCount > 0) counts.rowErrorCounts.push([this.jobId, this.rowErrorCount]);
    counts.rowErrors.push(...this.rowErrors.splice(0));
    counts.scans.push(...this.scans.splice(0));
    counts.loads.push(...this.loads.splice(0));
    for (const [loss, count] of this.losses) counts.losses = [...(counts.losses ?? []), [this.jobId, loss, count]];
    this.losses.clear();
    this.rowsIngested = 0;
    this.rowErrorCount = 0;
  }
}

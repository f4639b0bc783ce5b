import type { RowError } from '../../client/meta-api.js';
import type { Collected, LoadProgress } from '../../rpc/protocol.js';

/** For each job and barrier. Those beyond are only counted. */
const MAX_ROW_ERRORS = 20;
const MAX_MESSAGE_LENGTH = 1000;

/** What a slot has to tell meta with its next barrier. */
export class Tally {
  rowsIngested = 0;
  /** By job, the epoch up to which its sink has delivered. */
  readonly sinks = new Map<number, number>();
  readonly loads: LoadProgress[] = [];
  private rowErrors: RowError[] = [];
  private readonly rowErrorCounts = new Map<number, number>();

  addRowError(jobId: number, { code, message, position }: Omit<RowError, 'at' | 'jobId'>): void {
    const count = (this.rowErrorCounts.get(jobId) ?? 0) + 1;
    this.rowErrorCounts.set(jobId, count);
    if (count > MAX_ROW_ERRORS) return;
    this.rowErrors.push({ at: Date.now(), jobId, code, message: message.slice(0, MAX_MESSAGE_LENGTH), position });
  }

  take(): Omit<Collected, 'upload' | 'scans'> {
    const { rowsIngested, rowErrors } = this;
    const taken = { rowsIngested, rowErrors, rowErrorCounts: [...this.rowErrorCounts], sinks: [...this.sinks] };
    this.rowsIngested = 0;
    this.rowErrors = [];
    this.rowErrorCounts.clear();
    this.sinks.clear();
    return { ...taken, loads: this.loads.splice(0) };
  }
}

import { VNODE_COUNT } from '../../chunk/vnode-bitmap.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import { SqlError } from '../../types/sql-error.js';
import type { BarrierLoop } from '../barriers/coordinator.js';
import type { Failure } from '../barriers/generation.js';
import { commandsForChange, commandsToCancel } from '../commands/catalog-change.js';
import type { Ledger } from '../commits/committer.js';
import { isCreating, type Job, type MetaState, replacementOf } from '../state.js';

/** A job that has brought the cluster down this often while it was being created is cancelled. */
const MAX_CREATION_FAILURES = 3;
/** A drop that no barrier has carried in this time may be waiting for the very job it drops. It then goes by a recovery. */
const STUCK_DROP_MS = 30_000;

/** The SQLSTATEs of a lost connection, a full disk and an I/O error. */
const OUTAGES = new Set<string | undefined>(['08006', '53100', '58030']);

/** What users do to jobs. */
export class JobControl {
  private readonly failures = new Map<number, { count: number; last: Failure }>();

  constructor(
    private readonly ledger: Ledger,
    private readonly loop: BarrierLoop,
  ) {}

  change(change: CatalogChange): Promise<void> {
    const done = this.loop.request((state) => commandsForChange(state, change));
    return change.drop?.length ? this.insist(done) : done;
  }

  async cancel(ids: number[]): Promise<number[]> {
    let cancelled: number[] = [];
    const done = this.loop.request((state) => {
      const outcome = commandsToCancel(state, ids);
      cancelled = outcome.cancelled;
      return outcome.commands;
    });
    await this.insist(done);
    return cancelled;
  }

  async waitFor(jobIds: number[] | undefined): Promise<void> {
    const { ledger } = this;
    const isPending = (id: number): boolean => {
      const job = ledger.state.jobs.get(id);
      return job !== undefined && isCreating(ledger.state, job);
    };
    await ledger.committed.until(
      () => ledger.state.retired.length === 0 && !(jobIds ?? [...ledger.state.jobs.keys()]).some(isPending),
    );
    const gone = jobIds?.filter((id) => !ledger.state.jobs.has(id)) ?? [];
    await ledger.frontends.visible;
    if (gone.length === 0) return;
    const cause = gone.map((id) => this.failures.get(id)).find((failure) => failure?.count === MAX_CREATION_FAILURES);
    if (cause) throw new SqlError(cause.last.code ?? 'XX000', cause.last.message);
    throw new SqlError('57014', 'the job was cancelled');
  }

  async setParallelism(target: { jobId: number } | { fragmentId: number }, parallelism: number): Promise<void> {
    if (!Number.isInteger(parallelism) || parallelism < 0 || parallelism > VNODE_COUNT) {
      throw new SqlError('22023', `parallelism must be between 0 and ${VNODE_COUNT}, not ${parallelism}`);
    }
    await this.loop.request(
      (state) => {
        const slots = this.loop.workers.targetSlots();
        if (slots.length === 0) throw new SqlError('57P03', 'no compute worker is available');
        const jobs =
          'jobId' in target
            ? withJobParallelism(state, target.jobId, parallelism)
            : withFragmentParallelism(state, target.fragmentId, parallelism);
        return [{ kind: 'RescheduleFragment', slots, jobs }];
      },
      { worksOffline: false },
    );
  }

  onActorFailure(failure: Failure): void {
    const { state } = this.ledger;
    const job = failure.jobId === undefined ? undefined : state.jobs.get(failure.jobId);
    // A store that is out of reach is no fault of the job's, and a backfill of hours must outlast it.
    if (!job || !isCreating(state, job) || OUTAGES.has(failure.code)) return;
    const count = (this.failures.get(job.id)?.count ?? 0) + 1;
    this.failures.set(job.id, { count, last: failure });
    if (count === MAX_CREATION_FAILURES) this.cancel([job.id]).catch(() => {});
  }

  private async insist(done: Promise<void>): Promise<void> {
    const timer = setTimeout(
      () => this.loop.fail({ message: 'a drop has waited too long for a barrier' }),
      STUCK_DROP_MS,
    );
    await done.finally(() => clearTimeout(timer));
  }
}

/** The job that is to replace it gets the same. */
function withJobParallelism(state: MetaState, jobId: number, parallelism: number): Job[] {
  const job = state.jobs.get(jobId);
  if (!job) throw new SqlError('42704', `job ${jobId} does not exist`);
  return [...state.jobs.values()]
    .filter((other) => other === job || (other.relationId === job.relationId && replacementOf(state, other.id)))
    .map((other) => ({
      ...other,
      parallelism,
      fragments: other.fragments.map((fragment) => ({ ...fragment, parallelism: undefined })),
    }));
}

function withFragmentParallelism(state: MetaState, fragmentId: number, parallelism: number): Job[] {
  for (const job of state.jobs.values()) {
    const index = job.fragments.findIndex(({ id }) => id === fragmentId);
    if (index < 0) continue;
    if (job.plan.fragments[index].distribution === 'single' && parallelism > 1) {
      throw new SqlError('22023', `fragment ${fragmentId} can have only one actor`);
    }
    return [{ ...job, fragments: job.fragments.with(index, { ...job.fragments[index], parallelism }) }];
  }
  throw new SqlError('42704', `fragment ${fragmentId} does not exist`);
}

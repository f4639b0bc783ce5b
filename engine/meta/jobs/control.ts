import { isDeepStrictEqual } from 'node:util';
import { VNODE_COUNT } from '../../chunk/vnode-bitmap.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import { SqlError } from '../../types/sql-error.js';
import type { Coordinator } from '../barriers/coordinator.js';
import { commandsForChange, commandsToCancel } from '../commands/catalog-change.js';
import { type Command, stepsOf } from '../commands/commands.js';
import type { Committer } from '../commits/committer.js';
import type { Warmer } from '../placement/warmer.js';
import type { Workers } from '../placement/workers.js';
import type { Failures } from '../recovery/failures.js';
import {
  colocatedWith,
  isCreating,
  isDenied,
  type Job,
  type MetaState,
  replacementOf,
  upstreamJobIds,
} from '../state.js';
import { blockerOf, troubleOf } from '../status/health.js';
import type { PrivilegeWatch } from './privileges.js';

const WORKER_PATIENCE_MS = 10_000;

/** What users do to jobs. */
export class JobControl {
  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly workers: Workers,
    private readonly warmer: Warmer,
    private readonly failures: Failures,
    private readonly privileges: PrivilegeWatch,
  ) {}

  change(change: CatalogChange): Promise<void> {
    const plan = (state: MetaState): Command[] => {
      const commands = commandsForChange(state, change);
      for (const job of change.jobs ?? []) {
        this.checkPool(job.pool);
        checkInputsRun(state, upstreamJobIds(job));
      }
      return changesRights(state, change) ? this.withPrivilegesEnforced(state, commands) : commands;
    };
    return this.coordinator.request(
      plan,
      change.drop?.length || changesRights(this.committer.state, change) ? 'any' : 'detached',
    );
  }

  async cancel(ids: number[]): Promise<number[]> {
    let cancelled: number[] = [];
    await this.coordinator.request((state) => {
      const outcome = commandsToCancel(state, ids);
      cancelled = outcome.cancelled;
      return outcome.commands;
    }, 'any');
    return cancelled;
  }

  async waitFor(jobIds: number[] | undefined): Promise<void> {
    const { committer } = this;
    const isPending = (id: number): boolean => {
      const { state } = committer;
      const job = state.jobs.get(id);
      const isShown = state.retired.some((relation) => relation.id === job?.relationId && !relation.isHidden);
      return job !== undefined && (isCreating(state, job) || isShown);
    };
    await committer.committed.until(() => !(jobIds ?? [...committer.state.jobs.keys()]).some(isPending));
    const gone = jobIds?.filter((id) => !committer.state.jobs.has(id)) ?? [];
    await committer.frontends.visible;
    if (gone.length === 0) return;
    const cause = gone.map((id) => this.failures.cancelled.get(id)).find(Boolean);
    throw cause ? new SqlError(cause.code, cause.message) : new SqlError('57014', 'the job was cancelled');
  }

  setSuspended(jobId: number, isSuspended: boolean): Promise<void> {
    return this.coordinator.request(
      (state) => {
        const job = existing(state, jobId);
        if (isSuspended) return job.isSuspended ? [] : [{ kind: 'SuspendStreamingJob', jobId }];
        if (isDenied(job)) throw new SqlError('42501', `permission denied: ${job.failure?.message}`);
        return job.isSuspended || job.failure?.retryAt ? [{ kind: 'ResumeStreamingJob', jobId }] : [];
      },
      isSuspended ? 'any' : 'none',
    );
  }

  async setParallelism(target: { jobId: number } | { fragmentId: number }, parallelism: number): Promise<void> {
    if (!Number.isInteger(parallelism) || parallelism < 0 || parallelism > VNODE_COUNT) {
      throw new SqlError('22023', `parallelism must be between 0 and ${VNODE_COUNT}, not ${parallelism}`);
    }
    await this.reschedule((state) =>
      'jobId' in target
        ? withSuccessor(state, target.jobId).map((job) => withParallelism(job, parallelism))
        : withFragmentParallelism(state, target.fragmentId, parallelism),
    );
  }

  /** Tables that read one transaction log move together. */
  setPool(jobId: number, pool: string | undefined): Promise<void> {
    return this.reschedule((state) => {
      this.checkPool(pool);
      const jobs = new Set([...withSuccessor(state, jobId), ...colocatedWith(state, existing(state, jobId))]);
      return [...jobs].map((job) => ({ ...job, pool }));
    });
  }

  /** A job stops in the commit of the REVOKE itself, so it gets no row that is written later. */
  private withPrivilegesEnforced(state: MetaState, commands: Command[]): Command[] {
    const all = [...commands];
    const after = (before: MetaState, more: Command[]): MetaState =>
      stepsOf(before, more, this.committer.epoch).at(-1)?.after ?? before;
    let now = after(state, commands);
    for (const id of state.jobs.keys()) {
      const job = now.jobs.get(id);
      const more = job ? this.privileges.commands(now, job) : [];
      all.push(...more);
      now = after(now, more);
    }
    return all;
  }

  private async reschedule(change: (state: MetaState) => Job[]): Promise<void> {
    const { workers } = this;
    // A frontend sends this again to a new meta, which the workers may not have found yet.
    await workers.changed.within(WORKER_PATIENCE_MS, () => workers.targetSlots().length > 0);
    await this.warmer.warm(change(this.committer.state));
    await this.coordinator.request((state) => {
      const jobs = change(state);
      if (workers.targetSlots(jobs[0].pool).length === 0) throw new SqlError('57P03', 'no compute worker is available');
      return [{ kind: 'RescheduleFragment', jobs, slots: (pool) => workers.targetSlots(pool) }];
    });
  }

  private checkPool(pool: string | undefined): void {
    if (pool === undefined || this.workers.hasPool(pool)) return;
    throw new SqlError('42704', `pool "${pool}" does not exist`, { hint: "Add it to the cluster's spec.pools." });
  }
}

/** Whether the change can take a privilege from anyone, or give one. */
function changesRights({ catalog }: MetaState, { put = [] }: CatalogChange): boolean {
  return put.some((object) => {
    const old = catalog.get(object.id);
    if (!old) return false;
    return object.kind === 'user' || old.ownerId !== object.ownerId || !isDeepStrictEqual(old.grants, object.grants);
  });
}

function existing(state: MetaState, jobId: number): Job {
  const job = state.jobs.get(jobId);
  if (!job) throw new SqlError('42704', `job ${jobId} does not exist`);
  return job;
}

/** A new job waits for an input that lags, but one that is stopped might keep it waiting for ever. */
function checkInputsRun(state: MetaState, jobIds: number[]): void {
  for (const input of jobIds.flatMap((id) => state.jobs.get(id) ?? [])) {
    const trouble = input.behind && blockerOf(state, input) && troubleOf(state, input);
    if (trouble) throw new SqlError('55000', trouble.message, { hint: trouble.remedy });
  }
}

/** The job, and the one that is to replace it. */
function withSuccessor(state: MetaState, jobId: number): Job[] {
  const job = existing(state, jobId);
  return [...state.jobs.values()].filter(
    (other) => other === job || (other.relationId === job.relationId && replacementOf(state, other.id)),
  );
}

function withParallelism(job: Job, parallelism: number): Job {
  return { ...job, parallelism, fragments: job.fragments.map((fragment) => ({ ...fragment, parallelism: undefined })) };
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

import { scansOf } from '../../plan/node.js';
import type { Logger } from '../../rpc/logger.js';
import type { Coordinator } from '../barriers/coordinator.js';
import type { Request } from '../barriers/flight.js';
import { commandToSwitch } from '../commands/catalog-change.js';
import type { Command } from '../commands/commands.js';
import type { Committer } from '../commits/committer.js';
import type { Mover } from '../placement/mover.js';
import type { Workers } from '../placement/workers.js';
import {
  eventfulJobs,
  isStopped,
  type Job,
  jobsBehind,
  type MetaState,
  type Replacement,
  relationOf,
  upstreamJobIds,
} from '../state.js';

/** Some commands fall due by the clock alone. */
const REVIEW_INTERVAL_MS = 250;
/** A job that simply runs needs a command only by a rare event, such as a lost privilege. */
const FULL_REVIEW_INTERVAL_MS = 2000;
/** A snapshot this small is read in the graph at once: going beside it would take longer than it saves. */
const SMALL_SNAPSHOT_BYTES = 16 << 10;

/** Tells what a job needs next. It is asked again at the commit, and gives nothing if the need has passed. */
export interface Advisor {
  commands(state: MetaState, job: Job): Command[];
}

/** Finds the commands that no user asks for, but that the state calls for. Level-triggered, like a reconciler. */
export class Scheduler {
  /** The requests that are under way, by what they are about. */
  private readonly pending = new Set<string>();
  private advisors: Advisor[] = [];
  private isScheduled = false;

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly workers: Workers,
    private readonly mover: Mover,
    private readonly logger: Logger,
  ) {}

  start(advisors: Advisor[]): void {
    this.advisors = [{ commands: (state, job) => this.startJob(state, job) }, { commands: retry }, ...advisors];
    this.committer.subscribe({ committed: ({ state }, before) => state !== before && this.wake() });
    this.workers.on('changed', () => this.wake());
    setInterval(() => this.wake(), REVIEW_INTERVAL_MS).unref();
    setInterval(() => this.advise(this.committer.state.jobs.values()), FULL_REVIEW_INTERVAL_MS).unref();
    this.wake();
  }

  wake(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    queueMicrotask(() => {
      this.isScheduled = false;
      this.review();
    });
  }

  private review(): void {
    const { state } = this.committer;
    for (const { jobIds } of state.replacements) {
      this.submit(`switch ${jobIds}`, 'detached', (now) =>
        now.replacements.filter((other) => other.jobIds[0] === jobIds[0]).flatMap((it) => switchIfReady(now, it)),
      );
    }
    for (const jobIds of this.mover.due(state)) {
      this.submit(`move ${jobIds[0]}`, 'detached', (now) => this.mover.commands(now, jobIds));
    }
    this.advise(eventfulJobs(state.jobs));
  }

  private advise(jobs: Iterable<Job>): void {
    const { state } = this.committer;
    for (const job of jobs) {
      for (const [index, advisor] of this.advisors.entries()) {
        if (advisor.commands(state, job).length === 0) continue;
        this.submit(`${index} ${job.id}`, 'none', (now) => {
          const present = now.jobs.get(job.id);
          return present ? advisor.commands(now, present) : [];
        });
      }
    }
  }

  private submit(subject: string, interrupts: Request['interrupts'], plan: Request['plan']): void {
    if (this.pending.has(subject) || plan(this.committer.state).length === 0) return;
    this.pending.add(subject);
    this.coordinator.request(plan, interrupts).then(
      () => {
        this.pending.delete(subject);
        this.wake();
      },
      (error) => {
        this.pending.delete(subject);
        this.logger.error({ err: error }, 'a scheduled command was refused');
      },
    );
  }

  private startJob(state: MetaState, job: Job): Command[] {
    if (job.phase !== 'queued' || isStopped(job) || this.workers.targetSlots(job.pool).length === 0) return [];
    const isLive = (id: number): boolean => state.jobs.get(id)?.phase === 'running' && !jobsBehind(state).has(id);
    const { kind, targetId, rateLimits } = relationOf(state, job);
    if (!upstreamJobIds(job).every(isLive) || (targetId && state.catalog.relation(targetId)?.creating)) return [];
    const create = kind === 'subscription' ? 'CreateSubscription' : 'CreateStreamingJob';
    const commands: Command[] = [{ kind: create, jobId: job.id, slots: (pool) => this.workers.targetSlots(pool) }];
    const scans = scansOf(job.plan);
    const { version } = this.committer.manifest;
    const bytes = scans.reduce(
      (sum, { table, changesOnly }) => sum + (changesOnly ? 0 : version.tableBytes(table.id)),
      0,
    );
    const isQuick =
      bytes <= SMALL_SNAPSHOT_BYTES && rateLimits?.backfill === undefined && job.backfillOrder.length === 0;
    // A sink into a table shows all its first rows there at once, unless that takes too long.
    if (scans.length > 0 && (isQuick || targetId !== undefined)) {
      commands.push({ kind: 'MergeSnapshotBackfillStreamingJobs', jobId: job.id });
    }
    return commands;
  }
}

function retry(_state: MetaState, { id, failure, isSuspended }: Job): Command[] {
  const isDue = failure?.retryAt !== undefined && Date.now() >= failure.retryAt && !isSuspended;
  return isDue ? [{ kind: 'ResumeStreamingJob', jobId: id }] : [];
}

function switchIfReady(state: MetaState, replacement: Replacement): Command[] {
  const isBuilt = replacement.jobIds.every(
    (id) => state.jobs.get(id)?.phase === 'running' && !jobsBehind(state).has(id),
  );
  const isFree = replacement.replans.every((id) => state.jobs.get(id)?.catchUp === undefined);
  return isBuilt && isFree ? [commandToSwitch(state, replacement)] : [];
}

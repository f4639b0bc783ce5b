import { scansOf } from '../../plan/node.js';
import { slotsInUse } from '../barriers/generation.js';
import { commandToSwitch } from '../commands/catalog-change.js';
import { type Command, isCatchingUp } from '../commands/commands.js';
import type { Draft } from '../commits/commit.js';
import type { Ledger } from '../commits/committer.js';
import type { Refreshes } from '../connectors/refreshes.js';
import type { SplitDiscovery } from '../connectors/split-discovery.js';
import { rescheduleJob } from '../placement/fragments.js';
import { type SlotRef, slotName } from '../placement/placement.js';
import type { Workers } from '../placement/workers.js';
import { type Job, type MetaState, relationOf, upstreamJobIds } from '../state.js';
import type { DetachedJobs } from './backfills.js';

/** Pods start one by one. Waiting this long for the rest makes a scale-out one move, not several. */
const GATHER_WORKERS_MS = 15_000;
/** A snapshot this small is read in the graph at once: going beside it would take longer than it saves. */
const SMALL_SNAPSHOT_BYTES = 16 << 10;

/** Finds the commands that no user asks for, but that the state calls for. Level-triggered, like a reconciler. */
export class Scheduler {
  private placed: { jobs: MetaState['jobs']; slots: string } | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly workers: Workers,
    private readonly detached: DetachedJobs,
    private readonly discovery: SplitDiscovery,
    private readonly refreshes: Refreshes,
  ) {}

  hasWork(): boolean {
    const { state } = this.ledger;
    return (
      state.retired.length > 0 ||
      this.detached.commands(state).length > 0 ||
      this.discovery.commands(state).length > 0 ||
      this.refreshes.commands(state).length > 0 ||
      this.reschedule(state).length > 0 ||
      [...state.jobs.values()].some((job) => isCatchingUp(job) || this.canStart(state, job))
    );
  }

  extend(draft: Draft, epoch: number): void {
    draft.apply(this.detached.commands(draft.state));
    for (const replacement of draft.state.replacements) {
      const isReady = replacement.jobIds.every((id) => draft.state.jobs.get(id)?.phase === 'running');
      if (isReady) draft.apply([commandToSwitch(draft.state, replacement)]);
    }
    draft.apply(this.discovery.commands(draft.state));
    draft.apply(this.refreshes.commands(draft.state));
    draft.apply(this.reschedule(draft.state));
    for (const job of draft.state.jobs.values()) {
      if (this.canStart(draft.state, job)) draft.apply(this.start(draft.state, job, epoch));
    }
  }

  /** Whether every fragment is on the slots it should be on. */
  isPlaced(state: MetaState, slots: SlotRef[] = this.workers.targetSlots()): boolean {
    if (slots.length === 0) return slotsInUse(state, 'all').length === 0;
    const names = slots.map(slotName).join();
    if (this.placed?.jobs === state.jobs && this.placed.slots === names) return true;
    if ([...state.jobs.values()].some((job) => rescheduleJob(job, slots, () => 0) !== job)) return false;
    this.placed = { jobs: state.jobs, slots: names };
    return true;
  }

  private reschedule(state: MetaState): Command[] {
    const { workers } = this;
    const slots = workers.targetSlots();
    if (slots.length === 0 || this.isPlaced(state, slots)) return [];
    const isGathering = workers.awaited().length > 0 && performance.now() - workers.changedAt < GATHER_WORKERS_MS;
    const isUrgent = slotsInUse(state, 'all').some(({ worker }) => workers.get(worker)?.draining);
    return isGathering && !isUrgent ? [] : [{ kind: 'RescheduleFragment', slots }];
  }

  private canStart(state: MetaState, job: Job): boolean {
    if (job.phase !== 'queued' || this.workers.targetSlots().length === 0) return false;
    return upstreamJobIds(job).every((id) => state.jobs.get(id)?.phase === 'running');
  }

  private start(state: MetaState, job: Job, epoch: number): Command[] {
    const { kind, targetId, rateLimits } = relationOf(state, job);
    const create = kind === 'subscription' ? 'CreateSubscription' : 'CreateStreamingJob';
    const commands: Command[] = [{ kind: create, jobId: job.id, slots: this.workers.targetSlots(), epoch }];
    const scans = scansOf(job.plan);
    const { version } = this.ledger.manifest;
    const bytes = scans.reduce(
      (sum, { table, changesOnly }) => sum + (changesOnly ? 0 : version.tableBytes(table.id)),
      0,
    );
    const isQuick =
      bytes <= SMALL_SNAPSHOT_BYTES && rateLimits?.backfill === undefined && job.backfillOrder.length === 0;
    // A sink into a table feeds the graph, and so cannot run beside it.
    if (scans.length > 0 && (isQuick || targetId !== undefined)) {
      commands.push({ kind: 'MergeSnapshotBackfillStreamingJobs', jobId: job.id });
    }
    return commands;
  }
}

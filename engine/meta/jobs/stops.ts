import { epochPin } from '../../rpc/barrier.js';
import type { Commit } from '../commits/commit.js';
import type { Committer, Contributor } from '../commits/committer.js';
import { documentsUnder } from '../commits/stored-state.js';
import {
  changesByItself,
  hasActors,
  type Job,
  jobById,
  jobsBehind,
  type MetaState,
  upstreamJobIds,
  upstreamTableIds,
  withDependents,
  withUpstream,
} from '../state.js';
import { type Documents, isLogLost, replayedTo, unreadBytes } from './change-logs.js';

/** An epoch up to which some lagging jobs will replay, and no further in that round. */
export interface Stop {
  readonly epoch: number;
  readonly jobIds: ReadonlySet<number>;
  /** Those that have yet to reach it. */
  readonly waiting: Set<number>;
  /** One of them never will. */
  isCancelled: boolean;
}

/** The jobs whose tables in the pin of this epoch are older than it. Nothing if there is no such pin. */
export function behindAt(documents: Documents, epoch: number): number[] | undefined {
  return documents.document(behindKey(epoch));
}

function behindKey(epoch: number): string {
  return `behind/${epoch}`;
}

/** It lags, and is reading its inputs' logs. */
export function isReplaying(state: MetaState, job: Job): boolean {
  return (
    job.behind !== undefined && job.phase === 'detached' && upstreamJobIds(job).length > 0 && hasActors(state, job)
  );
}

/**
 * Sets the epochs to which lagging jobs replay. The store pins every table at each such epoch, and keeps the pin while
 * a job stands there. So a lagging job's committed table and the other tables in its pin always make one consistent epoch.
 * A stop holds each lagging input of its jobs too, which must get there first.
 */
export class Stops implements Contributor {
  /** Oldest first. */
  private stops: Stop[] = [];
  /** By job: the stop to which it is replaying now. */
  readonly underWay = new Map<number, Stop>();
  /** Jobs that readers want at one epoch. Whoever adds a set takes it out again. */
  readonly demands = new Set<number[]>();
  private readonly pinned: Set<number>;

  constructor(
    private readonly committer: Committer,
    private readonly intervalMs: number,
  ) {
    this.pinned = new Set(documentsUnder(committer.manifest.documents, 'behind').map(([epoch]) => Number(epoch)));
  }

  at(epoch: number): Stop | undefined {
    return this.stops.find((stop) => stop.epoch === epoch);
  }

  /** The first that it has yet to reach. */
  nextOf(jobId: number): Stop | undefined {
    return this.stops.find(({ waiting }) => waiting.has(jobId));
  }

  fill(commit: Commit): void {
    const { state } = commit;
    const behind = [...jobsBehind(state)].map((id) => jobById(state, id));
    if (behind.length === 0 && this.pinned.size === 0) return;
    this.prune(commit);
    const jobIds = this.jobsForNewStop(commit, behind);
    if (jobIds.size > 0) this.stops.push({ epoch: commit.epoch, jobIds, waiting: new Set(jobIds), isCancelled: false });
    this.updatePins(commit, behind);
  }

  private prune({ state }: Commit): void {
    for (const stop of this.stops) {
      const canReach = (id: number): boolean => {
        const job = state.jobs.get(id);
        const switchedAt = job?.catchUp?.kind === 'difference' ? (job.catchUp.switchedAt ?? 0) : 0;
        return job !== undefined && isReplaying(state, job) && switchedAt <= stop.epoch;
      };
      if ([...stop.waiting].every(canReach)) continue;
      stop.isCancelled = true;
      for (const id of stop.waiting) if (this.underWay.get(id) !== stop || !canReach(id)) stop.waiting.delete(id);
    }
    this.stops = this.stops.filter(({ waiting }) => waiting.size > 0);
  }

  private jobsForNewStop(commit: Commit, behind: Job[]): Set<number> {
    const { state } = commit;
    const stopsOf = (id: number): number => this.stops.filter(({ waiting }) => waiting.has(id)).length;
    const lagging = (jobIds: number[]): Job[] =>
      withUpstream(state, jobIds).filter(({ id }) => jobsBehind(state).has(id));
    const idle = behind.filter(({ id }) => stopsOf(id) === 0);
    const groups = [
      ...idle.filter((job) => isReplaying(state, job) && this.hasWork(commit, job)).map(({ id }) => lagging([id])),
      // Readers share stops, so however many ask, a job has few ahead of it.
      ...[...this.demands]
        .filter((jobIds) => jobIds.every((id) => state.jobs.has(id)))
        .map(lagging)
        .filter((jobs) => jobs.some((job) => idle.includes(job)) && jobs.every(({ id }) => stopsOf(id) <= 1)),
    ];
    const possible = groups.filter((jobs) => jobs.every((job) => this.canStop(commit, job)));
    return new Set(possible.flat().map(({ id }) => id));
  }

  /** A job that is to read a difference takes its inputs' tables from the pin, where they must be current. */
  private canStop(commit: Commit, job: Job): boolean {
    const { state } = commit;
    const readsPin = job.catchUp !== undefined || isLogLost(commit, job);
    return isReplaying(state, job) && !(readsPin && upstreamJobIds(job).some((id) => jobsBehind(state).has(id)));
  }

  private hasWork(commit: Commit, job: Job): boolean {
    const from = replayedTo(commit, job);
    const inputs = upstreamTableIds(job);
    const logged = commit.uploads.flatMap(({ added }) => added).filter(([id]) => inputs.includes(id));
    return (
      job.catchUp !== undefined ||
      job.failure !== undefined ||
      isLogLost(commit, job) ||
      unreadBytes(this.committer, job) > unreadBytes(this.committer, job, from) ||
      logged.some(([, { log }]) => log.length > 0) ||
      (changesByItself(job) && commit.epoch - from >= this.intervalMs * 1000)
    );
  }

  private updatePins(commit: Commit, behind: Job[]): void {
    const standing = behind.filter((job) => job.behind).map((job) => replayedTo(commit, job));
    const needed = new Set([...standing, ...this.stops.map(({ epoch }) => epoch)]);
    if (needed.has(commit.epoch)) {
      const { state } = commit;
      // A pin keeps no retired table for readers, so a job that has yet to read a difference is behind in it.
      const switching = [...state.jobs.values()].filter(({ catchUp }) => catchUp?.kind === 'difference');
      const late = behind.filter((job) => replayedTo(commit, job) !== commit.epoch);
      const older = withDependents(
        state,
        [...switching, ...late].map(({ id }) => id),
      );
      this.pinned.add(commit.epoch);
      commit.pin.push(epochPin(commit.epoch));
      commit.documents.set(behindKey(commit.epoch), [...older]);
    }
    for (const epoch of this.pinned) {
      if (needed.has(epoch)) continue;
      this.pinned.delete(epoch);
      commit.unpin.push(epochPin(epoch));
      commit.documents.set(behindKey(epoch), undefined);
    }
  }
}

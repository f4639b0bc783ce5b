import { jobOfTable } from '../../plan/table-schema.js';
import { epochPin } from '../../rpc/barrier.js';
import type { ConsistentTables } from '../../rpc/protocol.js';
import type { TableFiles, Version } from '../../state/version.js';
import { SqlError } from '../../types/sql-error.js';
import type { Committer, Contributor } from '../commits/committer.js';
import { isLogLost, replayedTo, unreadBytes } from '../jobs/change-logs.js';
import { behindAt, isReplaying, type Stop, type Stops } from '../jobs/stops.js';
import { followsWatermarks, type Job, jobById, jobsBehind, relationOf, withUpstream } from '../state.js';
import { blockerOf, troubleOf } from '../status/health.js';

const STALE_HINT = 'SET allow_stale = on reads it as it stands.';

interface Read {
  tableIds: number[];
  /** Those of its jobs that exist. */
  jobIds: number[];
  allowStale: boolean;
  /** The stop that it waits for, and the tables as they are there. Those of its lagging jobs come as each arrives. */
  at?: { stop: Stop; tables: Map<number, TableFiles> };
  resolve(result: ConsistentTables): void;
  reject(error: unknown): void;
}

/**
 * Serves a query that reads a job that is behind, with all its tables at one epoch. It gets a stop at the present, and
 * waits until its lagging jobs have replayed to there; so it sees every write that was acknowledged before it began.
 */
export class BehindReads implements Contributor {
  private readonly reads = new Set<Read>();

  constructor(
    private readonly committer: Committer,
    private readonly stops: Stops,
  ) {}

  read(tableIds: number[], allowStale: boolean, signal: AbortSignal): Promise<ConsistentTables> {
    return new Promise((resolve, reject) => {
      const jobIds = [...new Set(tableIds.map(jobOfTable))].filter((id) => this.committer.state.jobs.has(id));
      const read = { tableIds, jobIds, allowStale, resolve, reject };
      signal.addEventListener('abort', () => this.end(read).reject(signal.reason));
      this.reads.add(read);
      this.advance(read);
      // A stop is set by a commit.
      if (this.reads.has(read)) void this.committer.commit();
    });
  }

  committed(): void {
    for (const read of this.reads) this.advance(read);
  }

  private advance(read: Read): void {
    try {
      this.checkStillThere(read);
      const result = this.atStop(read) ?? this.atPresent(read) ?? this.asItStands(read);
      if (result) this.end(read).resolve(result);
      else this.seekStop(read);
    } catch (error) {
      this.end(read).reject(error);
    }
  }

  private end(read: Read): Read {
    this.reads.delete(read);
    this.stops.demands.delete(read.jobIds);
    return read;
  }

  private checkStillThere({ tableIds }: Read): void {
    const { jobs, retired } = this.committer.state;
    const isThere = (id: number): boolean =>
      jobs.has(jobOfTable(id)) || retired.some(({ table, isHidden }) => table?.id === id && !isHidden);
    if (!tableIds.every(isThere)) throw new SqlError('40001', 'a relation was dropped or replaced concurrently');
  }

  /** The read's jobs that are behind, with the inputs that are. */
  private lagging({ jobIds }: Read): Job[] {
    const { state } = this.committer;
    return withUpstream(state, jobIds).filter(({ id }) => jobsBehind(state).has(id));
  }

  private atStop({ at, tableIds }: Read): ConsistentTables | undefined {
    if (!at || at.stop.isCancelled) return undefined;
    const { stop, tables } = at;
    for (const id of tableIds) {
      if (!tables.has(id) && !stop.waiting.has(jobOfTable(id)))
        tables.set(id, this.committer.manifest.version.files(id));
    }
    return tableIds.every((id) => tables.has(id))
      ? tablesAt(stop.epoch, tableIds, (id) => tables.get(id) as TableFiles)
      : undefined;
  }

  /** A job that runs apart may have nothing left to read. */
  private atPresent(read: Read): ConsistentTables | undefined {
    const { committer } = this;
    const isCurrent = (job: Job): boolean =>
      isReplaying(committer.state, job) &&
      !job.catchUp &&
      !job.failure &&
      !followsWatermarks(job) &&
      !isLogLost(committer, job) &&
      unreadBytes(committer, job) === 0;
    if (!this.lagging(read).every(isCurrent)) return undefined;
    return tablesAt(committer.epoch, read.tableIds, (id) => committer.manifest.version.files(id));
  }

  /** At the epoch where the job that is furthest behind stands. */
  private asItStands(read: Read): ConsistentTables | undefined {
    if (!read.allowStale) return undefined;
    const { committer } = this;
    const { state, manifest } = committer;
    const jobs = read.jobIds.map((id) => jobById(state, id));
    const standing = jobs.filter(({ behind }) => behind);
    if (standing.length === 0) return undefined;
    const epoch = Math.min(...standing.map((job) => replayedTo(committer, job)));
    const pinned = manifest.pinned(epochPin(epoch)) as Version;
    const standsThere = (job: Job | undefined): boolean =>
      job?.behind !== undefined && replayedTo(committer, job) === epoch;
    const isPinned = (job: Job): boolean =>
      !behindAt(committer, epoch)?.includes(job.id) && (job.readableSince ?? 0) <= epoch;
    // A job that has yet to follow a replaced input stands at no epoch that the new input has.
    const isBetween = jobs.length > 1 && this.lagging(read).some(({ catchUp }) => catchUp?.kind === 'difference');
    const other = jobs.find((job) => !standsThere(job) && (isBetween || !isPinned(job)));
    if (!other) {
      return tablesAt(epoch, read.tableIds, (id) =>
        (standsThere(state.jobs.get(jobOfTable(id))) ? manifest.version : pinned).files(id),
      );
    }
    const [first, second] = [standing.find(standsThere) as Job, other].map((job) => relationOf(state, job).name);
    throw new SqlError('55000', `"${second}" cannot be read at the epoch where "${first}" stands`, {
      hint: 'Read them in separate queries.',
    });
  }

  private seekStop(read: Read): void {
    const { state, epoch, manifest } = this.committer;
    const lagging = this.lagging(read);
    for (const job of read.jobIds.map((id) => jobById(state, id))) {
      const trouble = jobsBehind(state).has(job.id) && blockerOf(state, job) && troubleOf(state, job);
      if (trouble) throw new SqlError('55000', trouble.message, { hint: `${trouble.remedy} ${STALE_HINT}` });
    }
    if (read.at && !read.at.stop.isCancelled) return;
    read.at = undefined;
    if (lagging.some(followsWatermarks)) return;
    const stop = this.stops.at(epoch);
    // Later than the commit that set the stop, compaction may have changed the version, but no write has.
    if (stop && lagging.every(({ id }) => stop.waiting.has(id))) {
      const current = read.tableIds.filter((id) => !stop.waiting.has(jobOfTable(id)));
      read.at = { stop, tables: new Map(current.map((id) => [id, manifest.version.files(id)])) };
      this.stops.demands.delete(read.jobIds);
    } else this.stops.demands.add(read.jobIds);
  }
}

function tablesAt(epoch: number, tableIds: number[], filesOf: (tableId: number) => TableFiles): ConsistentTables {
  return { epoch, tables: tableIds.map((id) => [id, filesOf(id)]) };
}

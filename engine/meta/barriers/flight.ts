import { jobOfTable } from '../../plan/table-schema.js';
import type { Barrier, Intake, Replay } from '../../rpc/barrier.js';
import type { Collected } from '../../rpc/protocol.js';
import type { Command } from '../commands/commands.js';
import type { Commit } from '../commits/commit.js';
import type { SlotRef } from '../placement/placement.js';
import type { Workers } from '../placement/workers.js';
import { jobById, type MetaState } from '../state.js';
import { type Domain, isView } from './domains.js';

/** A change of the state, which a user or the scheduler has asked for. */
export interface Request {
  /** May run several times, and throws to refuse. */
  plan(state: MetaState): Command[];
  /**
   * Which domains it stops rather than wait long for their barrier: `any`, for a change that must work whatever a job
   * is doing; `detached`, where no write waits; or `none`.
   */
  interrupts: 'any' | 'detached' | 'none';
  /** The jobs that it changes, as far as is known. */
  jobIds: number[];
  since: number;
  settle(outcome: Promise<unknown>): void;
}

export interface RoutedWrite {
  jobId: number;
  actor: SlotRef & { id: number };
  chunk: Uint8Array;
}

/** What a service sends with a barrier, and does about its fate. */
export interface Cargo {
  writes?: RoutedWrite[];
  replays?: Replay[];
  holdsSources?: boolean;
  fill?(commit: Commit): void;
  committed?(commit: Commit, results: Collected[]): void;
  /** Nothing of the barrier was committed. */
  abandoned?(cause: StopCause): void;
}

export interface StopCause {
  message: string;
  code?: string;
  /** The job whose actor failed. */
  jobId?: number;
}

/** One barrier from its injection to its commit, with the requests that wait for it. It has its jobs to itself. */
export class Flight {
  readonly since = performance.now();
  /** Those of its domains. */
  readonly jobIds: number[];
  /** Those of them that get the barrier, and where they run. */
  visited: number[] = [];
  slots: SlotRef[] = [];
  /** Its domains' jobs, and those that are down and that its requests change. */
  readonly claimed = new Set<number>();
  readonly holds: boolean;
  cargo: Cargo[] = [];
  phase: 'collecting' | 'collected' | 'committing' | 'abandoned' = 'collecting';
  private epoch: number | undefined;
  private results: Collected[] = [];

  /** @param domains The running ones. With none, the requests are committed at once. */
  constructor(
    readonly domains: Domain[],
    readonly requests: Request[],
  ) {
    this.jobIds = domains.flatMap((domain) => domain.jobIds);
    this.holds = requests.length > 0 || domains.some((domain) => domain.isCatchingUp);
  }

  /** A replay may take long, so it goes only where nothing else waits for the barrier. */
  get takesReplays(): boolean {
    return !this.holds && this.domains.length === 1;
  }

  get replays(): Replay[] {
    return this.cargo.flatMap(({ replays = [] }) => replays);
  }

  get writes(): RoutedWrite[] {
    return this.cargo.flatMap(({ writes = [] }) => writes);
  }

  /** Resolves once every actor has passed the barrier, and the slots have stored their changes. */
  async collect(workers: Workers, epoch: number, intake: Intake): Promise<void> {
    const { visited: jobIds, holds, replays, writes, cargo } = this;
    const holdsSources = intake === 'open' && cargo.some((item) => item.holdsSources);
    const barrier: Barrier = { epoch, jobIds, holds, replays, intake: holdsSources ? 'sourcesHeld' : intake };
    this.epoch = epoch;
    const connections = new Set(this.slots.map((slot) => workers.connection(slot)));
    const answers = [...connections].map(({ peer, worker, slot }) => {
      const own = writes.filter(({ actor }) => actor.worker === worker && actor.slot === slot);
      const chunks = own.map(({ chunk }) => chunk);
      return peer.call('barrier', { barrier, writes: own.map(({ actor }) => actor.id) }, chunks);
    });
    this.results = await Promise.all(answers);
  }

  /** Adds the actors' work. */
  fill(commit: Commit): void {
    if (this.epoch !== undefined) commit.barriers.push(this.epoch);
    // A change belongs to the epoch at which it is committed. A replaying view's belongs to the epoch that it reaches.
    const reached = new Map(
      this.replays.flatMap(({ jobId, to }) =>
        isView(commit.state, jobById(commit.state, jobId)) ? [[jobId, to]] : [],
      ),
    );
    const uploads = this.results.flatMap((result) => result.upload ?? []);
    // A tick of `now()` that has changed no row is not worth a write.
    const isDropped = !this.holds && this.replays.length === 0 && uploads.every(({ isDroppable }) => isDroppable);
    for (const upload of isDropped ? [] : uploads) {
      for (const [tableId, { log }] of upload.added) {
        for (const part of log) part.epoch = reached.get(jobOfTable(tableId)) ?? commit.epoch;
      }
      commit.uploads.push(upload);
    }
    for (const item of this.cargo) item.fill?.(commit);
  }

  committed(commit: Commit): void {
    for (const item of this.cargo) item.committed?.(commit, this.results);
  }
}

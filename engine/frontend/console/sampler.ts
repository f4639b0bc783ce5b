import { setTimeout as sleep } from 'node:timers/promises';
import { type Load, loadBetween } from '../../client/load.js';
import type { ActorStatus, ClusterStatus, History, JobStatus } from '../../client/meta-api.js';
import type { Cluster } from '../../rpc/cluster.js';
import { SqlError } from '../../types/sql-error.js';

const FRESH_MILLIS = 800;
/** Loads are taken over a few barriers, or they would jump with the place of each reading between two. */
const WINDOW_MILLIS = 5000;
const FIRST_INTERVAL_MILLIS = 300;

export interface Sample {
  status: ClusterStatus;
  jobs: JobStatus[];
  history: History;
  /** By actor. */
  loads: Map<number, Load | undefined>;
}

/** Asks meta about once a second while anyone looks, however many do. */
export class Sampler {
  private latest: Promise<Sample> | undefined;
  private staleAt = 0;
  private readings: { at: number; actors: Map<number, ActorStatus> }[] = [];

  constructor(private readonly cluster: Cluster) {}

  sample(): Promise<Sample> {
    if (!this.cluster.isConnected) throw new SqlError('08006', 'the frontend is not connected to meta');
    if (!this.latest || Date.now() >= this.staleAt) {
      this.staleAt = Infinity;
      this.latest = this.take().finally(() => {
        this.staleAt = Date.now() + FRESH_MILLIS;
      });
    }
    return this.latest;
  }

  private async take(): Promise<Sample> {
    const { cluster } = this;
    this.readings = this.readings.filter(({ at }) => at > Date.now() - WINDOW_MILLIS);
    if (this.readings.length === 0) {
      this.keep(await cluster.jobs());
      await sleep(FIRST_INTERVAL_MILLIS);
    }
    const [status, jobs, history] = await Promise.all([cluster.status(), cluster.jobs(), cluster.history()]);
    const loads: Sample['loads'] = new Map();
    for (const [id, actor] of this.keep(jobs)) {
      loads.set(id, this.readings.map(({ actors }) => loadBetween(actors.get(id), actor)).find(Boolean));
    }
    return { status, jobs, history, loads };
  }

  private keep(jobs: JobStatus[]): Map<number, ActorStatus> {
    const all = jobs.flatMap(({ fragments }) => fragments.flatMap(({ actors }) => actors));
    const actors = new Map(all.map((actor) => [actor.id, actor]));
    this.readings.push({ at: Date.now(), actors });
    return actors;
  }
}

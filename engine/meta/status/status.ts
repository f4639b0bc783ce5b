import { setTimeout as sleep } from 'node:timers/promises';
import type { ActorCounters, ClusterStatus, JobStatus, WorkerStatus } from '../../client/meta-api.js';
import type { ActorReport } from '../../rpc/protocol.js';
import { linksOf } from '../barriers/topology.js';
import type { Committer } from '../commits/committer.js';
import type { SplitDiscovery } from '../connectors/split-discovery.js';
import type { Backfills } from '../jobs/backfills.js';
import type { LogRetention } from '../jobs/log-retention.js';
import type { Mover } from '../placement/mover.js';
import { vnodeCount } from '../placement/placement.js';
import type { Warmer } from '../placement/warmer.js';
import type { Workers } from '../placement/workers.js';
import type { Failures } from '../recovery/failures.js';
import type { Recovery } from '../recovery/recovery.js';
import { actorsOf, derived, hasActors, isCreating, type Job, type MetaState, relationOf } from '../state.js';
import { healthOf, lagSecondsOf, troubleOf } from './health.js';
import { degradationOf } from './losses.js';
import type { Monitor } from './monitor.js';

/** A slot that is too busy to answer in this time shows its last counters. */
const REPORT_TIMEOUT_MS = 1000;

/** By worker. A stopped job's actors do not count, since they hold no worker back from leaving. */
const loadsOf = derived((state: MetaState) => {
  const loads = new Map<string, { actors: number; vnodes: number }>();
  for (const actor of actorsOf([...state.jobs.values()].filter((job) => hasActors(state, job)))) {
    const { actors, vnodes } = loads.get(actor.worker) ?? { actors: 0, vnodes: 0 };
    loads.set(actor.worker, { actors: actors + 1, vnodes: vnodes + vnodeCount(actor) });
  }
  return loads;
});

/** By fragment: those that feed it, live or through a change log. */
const upstreamsOf = derived((state: MetaState) => {
  const upstreams = new Map<number, Set<number>>();
  for (const { from, to } of [...state.jobs.values()].flatMap((job) => [...linksOf(state, job)])) {
    upstreams.set(to.id, (upstreams.get(to.id) ?? new Set<number>()).add(from.id));
  }
  return upstreams;
});

const troublesOf = derived(({ jobs }: MetaState) =>
  [...jobs.values()].flatMap((job) => (healthOf(job) === 'Running' ? [] : `${job.id} ${healthOf(job)}`)).join(),
);

function degradations(committer: Committer): string {
  return [...committer.state.jobs.values()]
    .flatMap((job) => Object.keys(degradationOf(committer, job)?.counts ?? {}).map((loss) => `,${job.id} ${loss}`))
    .join('');
}

export interface StatusSources {
  committer: Committer;
  workers: Workers;
  warmer: Warmer;
  mover: Mover;
  recovery: Recovery;
  backfills: Backfills;
  discovery: SplitDiscovery;
  retention: LogRetention;
  monitor: Monitor;
  failures: Failures;
}

/** Describes the cluster to the operator, the catalog views and Prometheus. */
export class StatusReporter {
  private reports = new Map<number, ActorReport>();

  constructor(private readonly sources: StatusSources) {}

  cluster(): ClusterStatus {
    const { committer, monitor, workers, mover, recovery } = this.sources;
    const noCompute = workers.all().some(({ name }) => workers.isConnected(name)) ? undefined : 'waiting for compute';
    const message = this.storeProblem ?? recovery.problem ?? noCompute;
    return {
      ready: message === undefined,
      message,
      acceptsDdl: committer.storeError === undefined,
      troubles: troublesOf(committer.state) + degradations(committer),
      cancellations: this.sources.failures.cancellations,
      warning: committer.clock.warning,
      epoch: committer.epoch,
      catalogVersion: committer.state.catalog.version,
      paused: committer.state.pauseReasons.includes('manual'),
      recoveries: monitor.recoveries,
      placement: workers.placement,
      settled: workers.awaited().length === 0 && mover.isSettled(committer.state),
      workers: this.workers(),
      lastReschedule: monitor.lastReschedule,
    };
  }

  async jobs(): Promise<JobStatus[]> {
    await this.refreshReports();
    const { state } = this.sources.committer;
    return [...state.jobs.values()].map((job) => this.describe(state, job));
  }

  private get storeProblem(): string | undefined {
    const { storeError } = this.sources.committer;
    return storeError && `cannot write to the store: ${storeError}`;
  }

  private workers(): WorkerStatus[] {
    const { workers, warmer, committer } = this.sources;
    const byWorker = loadsOf(committer.state);
    const names = new Set([...workers.all().map(({ name }) => name), ...byWorker.keys()]);
    return [...names].sort().map((name) => ({
      name,
      id: workers.idOf(name),
      host: workers.get(name)?.host ?? '',
      pool: workers.get(name)?.pool,
      slots: workers.get(name)?.slotCount ?? 0,
      connected: workers.isConnected(name),
      schedulable: workers.isSchedulable(name),
      warming: warmer.isWarming(name),
      ...(byWorker.get(name) ?? { actors: 0, vnodes: 0 }),
    }));
  }

  private async refreshReports(): Promise<void> {
    const answers = this.sources.workers.connections().map(async ({ peer }) => {
      for (const report of await peer.call('report', null)) this.reports.set(report.actorId, report);
    });
    await Promise.race([Promise.allSettled(answers), sleep(REPORT_TIMEOUT_MS, undefined, { ref: false })]);
    const { state } = this.sources.committer;
    const alive = new Set(
      actorsOf([...state.jobs.values()].filter((job) => hasActors(state, job))).map(({ id }) => id),
    );
    for (const id of this.reports.keys()) if (!alive.has(id)) this.reports.delete(id);
  }

  private describe(state: MetaState, job: Job): JobStatus {
    const { committer, workers, backfills, discovery, retention, recovery, monitor } = this.sources;
    const relation = relationOf(state, job);
    const schema = state.catalog.get(relation.parentId);
    const creating = isCreating(state, job);
    const hasRead = job.phase === 'joining' || job.phase === 'running';
    const errors = actorsOf([job]).map(({ id }) => this.reports.get(id)?.connectorError);
    return {
      id: relation.id,
      jobId: job.id,
      database: state.catalog.get(schema?.parentId ?? 0)?.name ?? '',
      schema: schema?.name ?? '',
      name: relation.name,
      kind: relation.kind as JobStatus['kind'],
      state: creating ? 'creating' : 'running',
      health: healthOf(job),
      trouble: troubleOf(state, job),
      degraded: degradationOf(committer, job),
      outage: this.storeProblem ?? recovery.problemOf(job.id),
      lagSeconds: job.behind ? lagSecondsOf(committer, job) : recovery.stalledSeconds(job.id),
      parallelism: job.parallelism,
      pool: workers.poolFor(job.pool),
      wantedPool: job.pool,
      backfill: creating ? (backfills.status(job.id) ?? { rows: 0, progress: Number(hasRead) }) : undefined,
      connectorError: errors.find(Boolean) ?? discovery.errorOf(job),
      sinkLagRows: relation.kind === 'sink' && !relation.targetId && !creating ? retention.loggedRows(job) : undefined,
      lastReschedule: monitor.reschedulesByJob.get(job.id),
      fragments: job.fragments.map(({ id, actors }, index) => ({
        id,
        operators: job.plan.fragments[index].nodes.map(({ kind }) => kind),
        distribution: job.plan.fragments[index].distribution,
        upstreams: [...(upstreamsOf(state).get(id) ?? [])],
        actors: (hasActors(state, job) ? actors : []).map((actor) => ({
          id: actor.id,
          worker: actor.worker,
          slot: actor.slot,
          vnodes: vnodeCount(actor),
          ...this.countersOf(actor.id),
        })),
      })),
    };
  }

  private countersOf(id: number): ActorCounters {
    const report = this.reports.get(id);
    if (!report) {
      const seconds = { busySeconds: 0, backpressureSeconds: 0, barrierAlignSeconds: 0 };
      return { rowsIn: 0, rowsOut: 0, ...seconds, stateBytes: 0, sampledAt: Date.now() };
    }
    const { actorId: _actorId, connectorError: _connectorError, ...counters } = report;
    return counters;
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { ActorCounters, ClusterStatus, JobStatus, WorkerStatus } from '../../client/meta-api.js';
import type { ActorReport } from '../../rpc/protocol.js';
import type { BarrierLoop } from '../barriers/coordinator.js';
import type { Topology } from '../barriers/topology.js';
import type { Ledger } from '../commits/committer.js';
import { vnodeCount } from '../placement/placement.js';
import { actorsOf, isCreating, type Job, type MetaState, relationOf } from '../state.js';
import type { Monitor } from './monitor.js';

/** A slot that is too busy to answer in this time shows its last counters. */
const REPORT_TIMEOUT_MS = 1000;

/** Describes the cluster to the operator, the catalog views and Prometheus. */
export class StatusReporter {
  private reports = new Map<number, ActorReport>();
  private loads: { jobs: MetaState['jobs']; byWorker: Map<string, { actors: number; vnodes: number }> } | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly loop: BarrierLoop,
    private readonly monitor: Monitor,
  ) {}

  cluster(): ClusterStatus {
    const { ledger, monitor } = this;
    const { workers, scheduler, problem } = this.loop;
    const noCompute = workers.all().some(({ name }) => workers.isConnected(name)) ? undefined : 'waiting for compute';
    const message = ledger.storeError ? `cannot write to the store: ${ledger.storeError}` : (problem ?? noCompute);
    return {
      ready: message === undefined,
      message,
      epoch: ledger.epoch,
      catalogVersion: ledger.state.catalog.version,
      paused: ledger.state.pauseReasons.includes('manual'),
      recoveries: monitor.recoveries,
      placement: workers.placement,
      settled: workers.awaited().length === 0 && scheduler.isPlaced(ledger.state),
      workers: this.workers(),
      lastReschedule: monitor.lastReschedule,
    };
  }

  async jobs(): Promise<JobStatus[]> {
    await this.refreshReports();
    const { state } = this.ledger;
    const topology = this.ledger.topology();
    return [...state.jobs.values()].map((job) => this.describe(state, topology, job));
  }

  private workers(): WorkerStatus[] {
    const { workers } = this.loop;
    const { jobs } = this.ledger.state;
    if (this.loads?.jobs !== jobs) {
      this.loads = { jobs, byWorker: new Map() };
      for (const actor of actorsOf(jobs.values())) {
        const { actors, vnodes } = this.loads.byWorker.get(actor.worker) ?? { actors: 0, vnodes: 0 };
        this.loads.byWorker.set(actor.worker, { actors: actors + 1, vnodes: vnodes + vnodeCount(actor) });
      }
    }
    const { byWorker } = this.loads;
    const names = new Set([...workers.all().map(({ name }) => name), ...byWorker.keys()]);
    return [...names].sort().map((name) => ({
      name,
      id: workers.idOf(name),
      host: workers.get(name)?.host ?? '',
      slots: workers.get(name)?.slotCount ?? 0,
      connected: workers.isConnected(name),
      schedulable: workers.isSchedulable(name),
      ...(byWorker.get(name) ?? { actors: 0, vnodes: 0 }),
    }));
  }

  private async refreshReports(): Promise<void> {
    const answers = this.loop.workers.connections().map(async ({ peer }) => {
      for (const report of await peer.call('report', null)) this.reports.set(report.actorId, report);
    });
    await Promise.race([Promise.allSettled(answers), sleep(REPORT_TIMEOUT_MS, undefined, { ref: false })]);
    const alive = new Set(actorsOf(this.ledger.state.jobs.values()).map(({ id }) => id));
    for (const id of this.reports.keys()) if (!alive.has(id)) this.reports.delete(id);
  }

  private describe(state: MetaState, topology: Topology, job: Job): JobStatus {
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
      parallelism: job.parallelism,
      backfill: creating ? (this.loop.detached.status(job.id) ?? { rows: 0, progress: Number(hasRead) }) : undefined,
      connectorError: errors.find(Boolean) ?? this.loop.discovery.errorOf(job.id),
      sinkLagRows: topology.settings.get(job.id)?.sink && this.loop.retention.loggedRows(job),
      lastReschedule: this.monitor.reschedulesByJob.get(job.id),
      fragments: job.fragments.map(({ id, actors }, index) => ({
        id,
        operators: job.plan.fragments[index].nodes.map(({ kind }) => kind),
        distribution: job.plan.fragments[index].distribution,
        upstreams: [...new Set([...(topology.fragments.get(id)?.inputs.values() ?? [])].map(({ from }) => from.id))],
        actors: actors.map((actor) => ({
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

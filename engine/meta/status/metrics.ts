import { Counter, collectDefaultMetrics, Gauge, type Registry } from 'prom-client';
import type { ActorStatus } from '../../client/meta-api.js';
import type { HttpOptions } from '../../rpc/http.js';
import { registerStoreMetrics } from '../../state/metrics.js';
import type { Monitor } from './monitor.js';
import type { StatusReporter } from './status.js';

const RELATION_LABELS = ['database', 'relation'];
const ACTOR_LABELS = [...RELATION_LABELS, 'fragment', 'actor', 'worker'];

const ACTOR_SERIES: [name: string, field: keyof ActorStatus, help: string][] = [
  ['weir_actor_rows_in_total', 'rowsIn', 'Rows that the actor received.'],
  ['weir_actor_rows_out_total', 'rowsOut', 'Rows that the actor emitted.'],
  ['weir_actor_busy_seconds_total', 'busySeconds', 'Time that the actor spent on rows and state.'],
  ['weir_actor_backpressure_seconds_total', 'backpressureSeconds', 'Time that the actor waited for a slow receiver.'],
  ['weir_actor_barrier_align_seconds_total', 'barrierAlignSeconds', 'Time that the actor waited to align a barrier.'],
  ['weir_actor_vnodes', 'vnodes', 'Vnodes that the actor owns.'],
  ['weir_actor_state_bytes', 'stateBytes', "The actor's share of its fragment's state."],
];

function series(registry: Registry, name: string, help: string, labelNames: string[]): Counter | Gauge {
  const options = { name, help, labelNames, registers: [registry] };
  return name.endsWith('_total') ? new Counter(options) : new Gauge(options);
}

/** The series of actors and relations are made anew for each scrape, so that they vanish with their subject. */
export function createMetrics(monitor: Monitor, status: StatusReporter): NonNullable<HttpOptions['metrics']> {
  const { registry } = monitor;
  const byActor = ACTOR_SERIES.map(([name, field, help]) => ({
    field,
    metric: series(registry, name, help, ACTOR_LABELS),
  }));
  const lag = series(registry, 'weir_source_lag_rows', 'Rows that wait in external systems.', RELATION_LABELS);
  const sinkLag = series(registry, 'weir_sink_lag_rows', 'Changes that a sink has yet to deliver.', RELATION_LABELS);
  const rowErrors = series(registry, 'weir_row_errors_total', 'Failed expressions and bad records.', RELATION_LABELS);
  const jobLag = series(registry, 'weir_job_lag_seconds', 'How far the job is behind its inputs.', RELATION_LABELS);
  const health = series(registry, 'weir_job_health', '1 for a job that does not simply run.', [
    ...RELATION_LABELS,
    'health',
    'operator',
  ]);
  const degraded = series(registry, 'weir_job_degraded', 'Rows and values that a degraded job has lost.', [
    ...RELATION_LABELS,
    'reason',
  ]);
  const epoch = series(registry, 'weir_committed_epoch_seconds', 'The last committed epoch, as Unix time.', []);
  collectDefaultMetrics({ register: registry });
  registerStoreMetrics(registry, 'meta');
  return {
    contentType: registry.contentType,
    async metrics(): Promise<string> {
      const jobs = await status.jobs();
      for (const metric of [
        lag,
        sinkLag,
        rowErrors,
        jobLag,
        health,
        degraded,
        epoch,
        ...byActor.map(({ metric }) => metric),
      ])
        metric.reset();
      epoch.inc(status.cluster().epoch / 1e6);
      for (const job of jobs) {
        const { jobId, database, schema, name, fragments, sinkLagRows } = job;
        const subject = { database, relation: schema === 'public' ? name : `${schema}.${name}` };
        rowErrors.inc(subject, monitor.rowErrorsByJob.get(jobId) ?? 0);
        jobLag.inc(subject, job.lagSeconds);
        if (job.trouble) health.inc({ ...subject, health: job.health, operator: job.trouble.operator ?? '' });
        for (const [reason, count] of Object.entries(job.degraded?.counts ?? {}))
          degraded.inc({ ...subject, reason }, count);
        if (sinkLagRows !== undefined) sinkLag.inc(subject, sinkLagRows);
        for (const fragment of fragments) {
          for (const actor of fragment.actors) {
            const labels = { ...subject, fragment: fragment.id, actor: actor.id, worker: actor.worker };
            for (const { field, metric } of byActor) metric.inc(labels, actor[field] as number);
            if (actor.sourceLagRows !== undefined) lag.inc(subject, actor.sourceLagRows);
          }
        }
      }
      return registry.metrics();
    },
  };
}

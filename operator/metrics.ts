import { Counter, Gauge, Histogram, Registry } from 'prom-client';

export const registry = new Registry();
const registers = [registry];

export const reconciles = new Counter({
  name: 'weir_operator_reconciles_total',
  help: 'Reconciles, by whether they ended in an error.',
  labelNames: ['kind', 'result'],
  registers,
});

export const reconcileSeconds = new Histogram({
  name: 'weir_operator_reconcile_seconds',
  help: 'How long a reconcile took.',
  labelNames: ['kind'],
  buckets: [0.001, 0.01, 0.1, 0.5, 1, 5, 30],
  registers,
});

export const queueDepth = new Gauge({
  name: 'weir_operator_queue_depth',
  help: 'Resources that wait to be reconciled.',
  labelNames: ['kind'],
  registers,
});

export const leader = new Gauge({
  name: 'weir_operator_leader',
  help: 'Whether this replica is the one that reconciles.',
  registers,
});

export const apiRequests = new Counter({
  name: 'weir_operator_api_requests_total',
  help: 'Requests to the Kubernetes API server.',
  labelNames: ['method', 'resource'],
  registers,
});

export const watchRestarts = new Counter({
  name: 'weir_operator_watch_restarts_total',
  help: 'Watches that failed, hung or expired.',
  labelNames: ['resource'],
  registers,
});

export const resourceReady = new Gauge({
  name: 'weir_resource_ready',
  help: "Whether a resource's Ready condition is True.",
  labelNames: ['kind', 'namespace', 'name'],
  registers,
});

export const resourceSuspended = new Gauge({
  name: 'weir_resource_suspended',
  help: 'Whether a resource is suspended, or belongs to a cluster that is.',
  labelNames: ['kind', 'namespace', 'name'],
  registers,
});

export const desiredReplicas = new Gauge({
  name: 'weir_autoscaler_desired_replicas',
  help: 'The compute pods that the autoscaler asks for.',
  labelNames: ['namespace', 'name', 'pool'],
  registers,
});

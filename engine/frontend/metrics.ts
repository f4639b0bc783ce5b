import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { registerStoreMetrics } from '../state/metrics.js';

export class FrontendMetrics {
  readonly registry = new Registry();

  readonly statementSeconds = new Histogram({
    name: 'weir_frontend_statement_duration_seconds',
    help: 'How long SQL statements took.',
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60],
    registers: [this.registry],
  });

  readonly errors = new Counter({
    name: 'weir_frontend_errors_total',
    help: 'Failed SQL statements, by the first two characters of the SQLSTATE.',
    labelNames: ['class'],
    registers: [this.registry],
  });

  readonly conflicts = new Counter({
    name: 'weir_frontend_conflict_retries_total',
    help: 'Statements and transactions run again after a concurrent change.',
    registers: [this.registry],
  });

  readonly webhookRequests = new Counter({
    name: 'weir_frontend_webhook_requests_total',
    help: 'Webhook requests, by the HTTP status of the answer.',
    labelNames: ['status'],
    registers: [this.registry],
  });

  constructor(countSessions: () => number) {
    registerStoreMetrics(this.registry, 'frontend');
    new Gauge({
      name: 'weir_frontend_sessions',
      help: 'Open SQL sessions.',
      registers: [this.registry],
      collect(): void {
        this.set(countSessions());
      },
    });
  }
}

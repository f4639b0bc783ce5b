import type { Logger } from '../rpc/logger.js';
import { BarrierLoop } from './barriers/coordinator.js';
import type { Ledger } from './commits/committer.js';
import { RemoteObjects } from './connectors/remote-objects.js';
import { JobControl } from './jobs/job-control.js';
import { Monitor } from './status/monitor.js';
import { StatusReporter } from './status/status.js';

/** The parts of meta that its HTTP API and its connections call. */
export interface Meta {
  ledger: Ledger;
  loop: BarrierLoop;
  jobs: JobControl;
  monitor: Monitor;
  remote: RemoteObjects;
  status: StatusReporter;
}

export function assembleMeta(ledger: Ledger, barrierIntervalMs: number, logger: Logger): Meta {
  const monitor = new Monitor(ledger, logger);
  const loop = new BarrierLoop(ledger, monitor, barrierIntervalMs, logger);
  return {
    ledger,
    loop,
    monitor,
    jobs: new JobControl(ledger, loop),
    remote: new RemoteObjects(ledger, loop.workers, ledger.options.seal, logger),
    status: new StatusReporter(ledger, loop, monitor),
  };
}

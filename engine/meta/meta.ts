import type { Logger } from '../rpc/logger.js';
import { BarrierLoop } from './barrier-loop.js';
import { JobControl } from './job-control.js';
import type { Ledger } from './ledger.js';
import { Monitor } from './monitor.js';
import { RemoteObjects } from './remote-objects.js';
import { StatusReporter } from './status.js';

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

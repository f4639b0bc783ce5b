import { Coordinator } from './barriers/coordinator.js';
import { Heartbeat } from './barriers/heartbeat.js';
import type { Committer } from './commits/committer.js';
import { Refreshes } from './connectors/refreshes.js';
import { RemoteObjects } from './connectors/remote-objects.js';
import { SplitDiscovery } from './connectors/split-discovery.js';
import { Backfills } from './jobs/backfills.js';
import { JobControl } from './jobs/control.js';
import { LaggingJobs } from './jobs/lagging-jobs.js';
import { LogRetention } from './jobs/log-retention.js';
import { PrivilegeWatch } from './jobs/privileges.js';
import { Scheduler } from './jobs/scheduler.js';
import { Stops } from './jobs/stops.js';
import { Mover } from './placement/mover.js';
import { Warmer } from './placement/warmer.js';
import { Workers } from './placement/workers.js';
import { BehindReads } from './reads/behind-reads.js';
import { CrashHunt } from './recovery/crash-hunt.js';
import { Failures } from './recovery/failures.js';
import { LagWatch } from './recovery/lag-watch.js';
import { Recovery } from './recovery/recovery.js';
import { Supervisor } from './recovery/supervisor.js';
import { Monitor } from './status/monitor.js';
import { StatusReporter } from './status/status.js';
import { Flushes } from './writes/flushes.js';
import { WriteQueue } from './writes/write-queue.js';

export interface MetaSettings {
  barrierIntervalMs: number;
  lagAfterMs: number;
  /** How much change log a lagging job may leave unread. */
  logLimitBytes: number;
}

/** The parts of meta that its HTTP API and its connections call. */
export interface Meta {
  committer: Committer;
  coordinator: Coordinator;
  workers: Workers;
  supervisor: Supervisor;
  writes: WriteQueue;
  flushes: Flushes;
  reads: BehindReads;
  jobs: JobControl;
  retention: LogRetention;
  refreshes: Refreshes;
  remote: RemoteObjects;
  monitor: Monitor;
  status: StatusReporter;
}

/** Builds the parts of meta on an open store, connects them, and sets them going. */
export function assembleMeta(committer: Committer, settings: MetaSettings): Meta {
  const { barrierIntervalMs: intervalMs, lagAfterMs, logLimitBytes } = settings;
  const { logger, seal } = committer.options;
  const monitor = new Monitor(logger);
  const workers = new Workers(committer, logger);
  const warmer = new Warmer(committer, workers);
  const mover = new Mover(workers, warmer);
  const coordinator = new Coordinator(committer, workers, intervalMs);
  const scheduler = new Scheduler(committer, coordinator, workers, mover, logger);
  const onProgress = (): void => scheduler.wake();

  const writes = new WriteQueue(committer, coordinator);
  const flushes = new Flushes(committer, coordinator, writes);
  const discovery = new SplitDiscovery(committer, workers, onProgress);
  const refreshes = new Refreshes(committer, coordinator, discovery, onProgress);

  const backfills = new Backfills(committer, coordinator, { intervalMs, lagAfterMs, onProgress });
  const stops = new Stops(committer, intervalMs);
  const lagging = new LaggingJobs(committer, coordinator, stops, lagAfterMs, onProgress);
  const retention = new LogRetention(committer, stops, logLimitBytes);
  const reads = new BehindReads(committer, stops);

  const recovery = new Recovery(committer, coordinator, workers, monitor, logger);
  const failures = new Failures(committer, coordinator, recovery, writes, logger);
  const privileges = new PrivilegeWatch(failures.cancelled);
  const crashes = new CrashHunt(committer, coordinator, failures, logger);
  const supervisor = new Supervisor(committer, coordinator, workers, recovery, failures, crashes);

  const heartbeat = new Heartbeat(committer, coordinator, (seconds) => monitor.noteBarrier(seconds));

  // Stops come before retention, which must keep the log behind a new stop.
  for (const part of [stops, retention, writes, flushes, lagging, reads, discovery, monitor]) committer.subscribe(part);
  discovery.committed();
  coordinator.start([writes, flushes, backfills, lagging, refreshes, recovery, crashes, heartbeat, monitor]);
  scheduler.start([privileges, backfills, lagging, discovery, refreshes]);
  new LagWatch(committer, coordinator, workers, writes, lagging, lagAfterMs, logger).start();
  if (committer.state.pauseReasons.includes('shutdown')) {
    void coordinator.request(() => [{ kind: 'Resume', reason: 'shutdown' }]).then(() => flushes.flush());
  }
  return {
    ...{ committer, coordinator, workers, supervisor, writes, flushes, reads, retention, refreshes, monitor },
    jobs: new JobControl(committer, coordinator, workers, warmer, failures, privileges),
    remote: new RemoteObjects(committer, workers, seal, logger),
    status: new StatusReporter({
      committer,
      workers,
      warmer,
      mover,
      recovery,
      failures,
      backfills,
      discovery,
      retention,
      monitor,
    }),
  };
}

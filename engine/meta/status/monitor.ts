import { Counter, Histogram, Registry } from 'prom-client';
import type { Decision, History, RescheduleRecord, RowError } from '../../client/meta-api.js';
import type { Logger } from '../../rpc/logger.js';
import type { Collected } from '../../rpc/protocol.js';
import type { BarrierService } from '../barriers/coordinator.js';
import type { Cargo, Flight } from '../barriers/flight.js';
import { COMMAND_KINDS, type Step } from '../commands/commands.js';
import type { Commit } from '../commits/commit.js';
import type { Contributor } from '../commits/committer.js';
import { movedVnodes } from '../placement/placement.js';
import { type Job, type MetaState, relationOf } from '../state.js';
import { recordLosses } from './losses.js';

const KEPT = { samples: 900, commands: 200, decisions: 100, rowErrors: 1000 } satisfies Record<keyof History, number>;
const LATENCY_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

/** What has happened to the cluster: its counters, and a short history. */
export class Monitor implements BarrierService, Contributor {
  readonly registry = new Registry();
  readonly history: History = { samples: [], commands: [], decisions: [], rowErrors: [] };
  readonly rowErrorsByJob = new Map<number, number>();
  readonly reschedulesByJob = new Map<number, RescheduleRecord>();
  lastReschedule: RescheduleRecord | undefined;
  recoveries = 0;
  private readonly commands = this.counter('weir_barrier_commands_total', 'Committed barrier commands.', ['command']);
  private readonly moved = this.counter('weir_reschedule_moved_vnodes_total', 'Vnodes that went to another actor.');
  private readonly recovered = this.counter('weir_recoveries_total', 'Unplanned restarts from the last checkpoint.');
  private readonly latency = new Histogram({
    name: 'weir_barrier_latency_seconds',
    help: 'Time from the injection of a barrier to its commit.',
    buckets: LATENCY_BUCKETS,
    registers: [this.registry],
  });
  private lastWave: { wave: number | undefined; total: RescheduleRecord; entry: { detail: string } } | undefined;
  /** For the next commit. */
  private losses: NonNullable<Collected['losses']> = [];
  private window = { since: performance.now(), rows: 0, latency: 0 };

  constructor(private readonly logger: Logger) {
    for (const command of COMMAND_KINDS) this.commands.inc({ command }, 0);
  }

  countRecovery(): void {
    this.recoveries++;
    this.recovered.inc();
  }

  load(flight: Flight): Cargo {
    return {
      committed: (_, results) => {
        this.noteCollected(results);
        // No write waits for the barrier of a detached job, whose delay shows as its lag.
        if (flight.domains.every((domain) => domain.isDetached)) return;
        this.noteBarrier((performance.now() - flight.since) / 1000);
      },
    };
  }

  noteBarrier(seconds: number): void {
    this.latency.observe(seconds);
    this.window.latency = Math.max(this.window.latency, seconds);
  }

  tick(): void {
    const { window } = this;
    const elapsed = (performance.now() - window.since) / 1000;
    if (elapsed < 0.9) return;
    this.keep('samples', {
      at: Date.now(),
      rowsPerSecond: window.rows / elapsed,
      barrierLatencySeconds: window.latency,
    });
    this.window = { since: performance.now(), rows: 0, latency: 0 };
  }

  private noteCollected(results: Collected[]): void {
    for (const { rowsIngested, rowErrors, rowErrorCounts, losses = [] } of results) {
      this.losses.push(...losses);
      this.window.rows += rowsIngested;
      this.noteRowErrors(rowErrors, rowErrorCounts);
    }
  }

  noteRowErrors(errors: RowError[], counts = errors.map(({ jobId }): [number, number] => [jobId, 1])): void {
    for (const error of errors) this.keep('rowErrors', error);
    for (const [jobId, count] of counts) this.rowErrorsByJob.set(jobId, (this.rowErrorsByJob.get(jobId) ?? 0) + count);
  }

  noteDecision(decision: Decision): void {
    this.keep('decisions', decision);
  }

  fill(commit: Commit): void {
    recordLosses(commit, this.losses.splice(0));
  }

  committed({ steps, epoch, state }: Commit): void {
    for (const step of steps) {
      const { command } = step;
      if (command.kind === 'RescheduleFragment') this.noteReschedule(step, command.wave, epoch);
      else this.noteCommand(command.kind, epoch, () => subjectOf(step));
    }
    if (steps.length === 0) return;
    for (const byJob of [this.rowErrorsByJob, this.reschedulesByJob]) {
      for (const id of byJob.keys()) if (!state.jobs.has(id)) byJob.delete(id);
    }
  }

  private noteCommand(command: string, epoch: number, describe: () => string): void {
    this.commands.inc({ command });
    if (command === 'Flush' || command === 'ChangeCatalog') return;
    const detail = describe();
    this.keep('commands', { at: Date.now(), epoch, command, detail });
    this.logger.info({ epoch, detail }, command);
  }

  /** The domains that move for one change of scale are shown as one command. */
  private noteReschedule({ before, after }: Step, wave: number | undefined, epoch: number): void {
    const earlier = wave !== undefined && wave === this.lastWave?.wave ? this.lastWave : undefined;
    const total: RescheduleRecord = { ...(earlier?.total ?? { movedVnodes: 0, jobIds: [] }), epoch };
    for (const { id, fragments } of changedJobs(before, after)) {
      const old = (before.jobs.get(id) as Job).fragments;
      const moved = fragments.reduce((sum, { actors }, index) => sum + movedVnodes(old[index].actors, actors), 0);
      if (moved === 0) continue;
      this.reschedulesByJob.set(id, { epoch, movedVnodes: moved, jobIds: [id] });
      total.movedVnodes += moved;
      total.jobIds.push(id);
      this.moved.inc(moved);
    }
    if (total.movedVnodes > 0) this.lastReschedule = total;
    const detail = `${total.movedVnodes} vnodes moved`;
    if (earlier) earlier.entry.detail = detail;
    else this.noteCommand('RescheduleFragment', epoch, () => detail);
    this.lastWave = { wave, total, entry: earlier?.entry ?? this.history.commands[this.history.commands.length - 1] };
  }

  private keep<K extends keyof History>(kind: K, entry: History[K][number]): void {
    const entries: unknown[] = this.history[kind];
    if (entries.push(entry) > KEPT[kind]) entries.shift();
  }

  private counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }
}

function changedJobs(before: MetaState, after: MetaState): Job[] {
  return [...after.jobs.values()].filter((job) => job !== before.jobs.get(job.id));
}

function subjectOf({ command, before, after }: Step): string {
  if ('reason' in command) return command.reason;
  if ('put' in command && command.put.length > 0) return command.put.map(({ name }) => name).join(', ');
  const dropped = [...before.jobs.values()].filter(({ id }) => !after.jobs.has(id));
  const relations = [
    ...dropped.map((job) => relationOf(before, job)),
    ...changedJobs(before, after).map((job) => relationOf(after, job)),
  ];
  return relations.map(({ name }) => name).join(', ');
}

import { messageOf } from '../engine/types/sql-error.js';
import { log } from './log.js';
import * as metrics from './metrics.js';
import { formatKey, type ResourceKey } from './platform.js';

/** Gives the milliseconds until it wants to run again, if it does. */
export type Reconcile = (key: ResourceKey) => Promise<number | undefined>;

interface Lane {
  waiting: Set<Item>;
  running: number;
}

interface Item {
  key: ResourceKey;
  state: 'idle' | 'waiting' | 'running' | 'runAgain';
  failures: number;
  timer?: NodeJS.Timeout;
}

const FIRST_BACKOFF_MS = 50;
const MAX_BACKOFF_MS = 30_000;
/** A conflict or a restarting pod fails a reconcile or two in the normal course of things. */
const QUIET_FAILURES = 4;

/**
 * Runs a reconcile for each key that is added, never two at once for one key, and backs off after an error.
 * Each lane has workers of its own, so a cluster that hangs holds up no other.
 */
export class WorkQueue {
  private readonly items = new Map<string, Item>();
  private readonly lanes = new Map<string, Lane>();
  private stopped = false;

  constructor(
    private readonly reconcile: Reconcile,
    private readonly laneOf: (key: ResourceKey) => string,
    private readonly workersPerLane: number,
  ) {}

  add(key: ResourceKey): void {
    if (this.stopped) return;
    const item = this.items.get(formatKey(key)) ?? { key, state: 'idle', failures: 0 };
    this.items.set(formatKey(key), item);
    if (item.state === 'running') item.state = 'runAgain';
    if (item.state !== 'idle') return;
    clearTimeout(item.timer);
    item.state = 'waiting';
    const name = this.laneOf(key);
    const lane = this.lanes.get(name) ?? { waiting: new Set(), running: 0 };
    this.lanes.set(name, lane);
    lane.waiting.add(item);
    metrics.queueDepth.inc({ kind: key.kind });
    if (lane.running < this.workersPerLane) void this.work(name, lane);
  }

  stop(): void {
    this.stopped = true;
    for (const item of this.items.values()) clearTimeout(item.timer);
  }

  private async work(name: string, lane: Lane): Promise<void> {
    lane.running++;
    // Lets the caller finish adding, and keeps a long queue from starving timers and sockets.
    await new Promise(setImmediate);
    for (const item of lane.waiting) {
      if (this.stopped) break;
      lane.waiting.delete(item);
      metrics.queueDepth.dec({ kind: item.key.kind });
      item.state = 'running';
      this.finish(item, await this.run(item));
      await new Promise(setImmediate);
    }
    if (--lane.running === 0) this.lanes.delete(name);
  }

  private async run(item: Item): Promise<number | undefined> {
    const { kind } = item.key;
    const stopTimer = metrics.reconcileSeconds.startTimer({ kind });
    try {
      const delay = await this.reconcile(item.key);
      item.failures = 0;
      return delay;
    } catch (error) {
      const level = ++item.failures > QUIET_FAILURES && !this.stopped ? 'warn' : 'debug';
      log[level]({ resource: formatKey(item.key), failures: item.failures }, messageOf(error));
      return Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** (item.failures - 1));
    } finally {
      stopTimer();
      metrics.reconciles.inc({ kind, result: item.failures ? 'error' : 'ok' });
    }
  }

  private finish(item: Item, delay: number | undefined): void {
    const again = item.state === 'runAgain';
    item.state = 'idle';
    if (again) this.add(item.key);
    else if (delay === undefined || this.stopped) this.items.delete(formatKey(item.key));
    else item.timer = setTimeout(() => this.add(item.key), delay);
  }
}

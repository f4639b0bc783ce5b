import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import { SqlError } from '../types/sql-error.js';
import type { Interrupts } from './interrupts.js';
import type { Settings } from './settings/settings.js';

/** How long a statement runs before other sessions get a turn. */
const TURN_MILLIS = 5;
/** A timer outlives a cancel request, so none is long. */
const LONGEST_NAP_MILLIS = 1000;
const HEAP_SHARE = 0.85;
/** A query that holds less is not the one to stop when the heap runs short. */
const SMALL_QUERY_BYTES = 2 ** 20;

/** Keeps one statement from starving other sessions, or outgrowing its memory, or outliving a cancel request. */
export class Governor {
  /** What the statement holds in memory. */
  measure: () => number = () => 0;
  private turnEnds = performance.now() + TURN_MILLIS;

  constructor(private readonly session: { readonly interrupts: Interrupts; readonly settings: Settings }) {}

  /** To be awaited between pieces of work. */
  readonly pause = (): Promise<void> | undefined => {
    const now = performance.now();
    if (now < this.session.interrupts.sleepsUntil) return this.sleep();
    if (now < this.turnEnds) return undefined;
    this.checkMemory();
    return nextTurn().then(() => {
      this.session.interrupts.signal.throwIfAborted();
      this.turnEnds = performance.now() + TURN_MILLIS;
    });
  };

  private async sleep(): Promise<void> {
    const { session } = this;
    const until = session.interrupts.sleepsUntil;
    session.interrupts.sleepsUntil = 0;
    while (performance.now() < until) {
      await session.interrupts.wait(delay(Math.min(until - performance.now(), LONGEST_NAP_MILLIS)));
    }
  }

  private checkMemory(): void {
    const { settings } = this.session;
    const bytes = this.measure();
    if (bytes > settings.queryMemoryBytes) {
      throw new SqlError(
        '53200',
        `the query needs more than query_memory_limit (${settings.get('query_memory_limit')})`,
        {
          hint: 'Make it a materialized view, whose state may outgrow memory, or raise the limit.',
        },
      );
    }
    if (bytes < SMALL_QUERY_BYTES) return;
    const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
    if (used > limit * HEAP_SHARE) throw new SqlError('53200', 'the frontend is out of memory');
  }
}

import { uptime } from 'node:os';
import type { Logger } from '../../rpc/logger.js';

/** A smaller step of the wall clock is an ordinary correction. */
const JUMP_MS = 10_000;
/** A clock that has jumped ahead is believed once it has stayed there this long. */
const DOUBT_MS = 300_000;

/**
 * Gives epochs: the time in microseconds, each above the one before. Epochs never go back, and `now()` views forget
 * what an epoch has passed. So a wall clock that jumps ahead is not followed until it has stayed there a while.
 */
export class EpochClock {
  /** The last time that was believed, beside what the steady clocks showed then. */
  private anchor = { wall: Date.now(), steady: performance.now() };
  private bootedAt = Date.now() - uptime() * 1000;
  private doubtedSince: number | undefined;

  constructor(
    private last: number,
    private readonly logger: Logger,
  ) {}

  next(): number {
    this.last = Math.max(this.last + 1, Math.floor(this.now()) * 1000);
    return this.last;
  }

  /** Set while epochs differ much from the wall clock. */
  get warning(): string | undefined {
    const seconds = Math.round((Date.now() - Math.max(this.now(), this.last / 1000)) / 1000);
    if (Math.abs(seconds) * 1000 <= JUMP_MS) return undefined;
    return seconds > 0
      ? `meta's clock has jumped ${seconds} s ahead; now() in views follows once it has stayed there for ${DOUBT_MS / 60_000} minutes`
      : `meta's clock is ${-seconds} s behind the last epoch; now() in views stands still until it has caught up`;
  }

  private now(): number {
    const [wall, steady] = [Date.now(), performance.now()];
    const expected = this.anchor.wall + steady - this.anchor.steady;
    if (Math.abs(wall - expected) > JUMP_MS && !this.hasSlept(wall)) {
      if (this.doubtedSince === undefined)
        this.logger.warn(`the clock has jumped by ${Math.round(wall - expected)} ms`);
      this.doubtedSince ??= steady;
      if (steady - this.doubtedSince < DOUBT_MS) return expected;
      this.bootedAt = wall - uptime() * 1000;
    }
    this.doubtedSince = undefined;
    this.anchor = { wall, steady };
    return wall;
  }

  /** The uptime goes on while a machine sleeps, and the steady clock does not. */
  private hasSlept(wall: number): boolean {
    return Math.abs(wall - uptime() * 1000 - this.bootedAt) <= JUMP_MS;
  }
}

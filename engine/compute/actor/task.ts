import { setMaxListeners } from 'node:events';
import type { Turns } from '../slot/turns.js';
import { ActorClock } from './clock.js';

/** An actor's thread of control: it sleeps until it is woken, runs in turns, and ends when it is aborted. */
export class Task {
  readonly clock = new ActorClock();
  private readonly ending = new AbortController();
  readonly ended = this.ending.signal;
  private isWoken = false;
  private hasRun = false;
  private resume: (() => void) | undefined;
  private alarm: NodeJS.Timeout | undefined;

  constructor(
    private readonly jobId: number,
    private readonly turns: Turns,
  ) {
    setMaxListeners(0, this.ended);
  }

  wake(): void {
    this.isWoken = true;
    if (!this.resume) return;
    this.clock.switchTo('ready');
    this.turns.request(this.jobId, this, this.resume);
    this.resume = undefined;
  }

  wakeIn(milliseconds: number): void {
    this.alarm ??= setTimeout(() => {
      this.alarm = undefined;
      this.wake();
    }, milliseconds);
  }

  /** Before it looks for work: a wake from now on cuts the next `sleep` short. */
  forgetWakes(): void {
    this.isWoken = false;
  }

  async sleep(activity: 'idle' | 'align' | 'backpressure' | 'ready'): Promise<void> {
    this.ended.throwIfAborted();
    this.clock.switchTo(activity);
    await new Promise<void>((resolve) => {
      this.resume = resolve;
      if (activity === 'ready' || this.isWoken) this.wake();
    });
    this.ended.throwIfAborted();
    this.hasRun = true;
    this.clock.switchTo('busy');
  }

  async sleepUntil(activity: 'idle' | 'backpressure', condition: () => boolean): Promise<void> {
    while (!condition()) {
      this.forgetWakes();
      await this.sleep(activity);
    }
    // What woke it meanwhile may have been for an inlet.
    this.isWoken = true;
  }

  /** Gives up the thread if its turn is over. Throws once it has been aborted. */
  yieldIfDue(): Promise<void> | undefined {
    this.ended.throwIfAborted();
    return this.turns.isTurnOf(this) ? undefined : this.sleep('ready');
  }

  /** Whether it has been awake since the last call. */
  takeHasRun(): boolean {
    const { hasRun } = this;
    this.hasRun &&= this.resume === undefined;
    return hasRun;
  }

  abort(reason: unknown): void {
    this.ending.abort(reason);
    clearTimeout(this.alarm);
    this.wake();
  }
}

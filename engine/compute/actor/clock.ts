/** `ready` waits for a turn on the thread. */
type Activity = 'busy' | 'ready' | 'backpressure' | 'align' | 'idle';

/** Where an actor's time goes. At any moment it goes to exactly one activity. */
export class ActorClock {
  private readonly milliseconds: Record<Activity, number> = { busy: 0, ready: 0, backpressure: 0, align: 0, idle: 0 };
  private activity: Activity = 'idle';
  private since = performance.now();

  switchTo(activity: Activity): void {
    const now = performance.now();
    this.milliseconds[this.activity] += now - this.since;
    this.activity = activity;
    this.since = now;
  }

  seconds(activity: Activity): number {
    this.switchTo(this.activity);
    return this.milliseconds[activity] / 1000;
  }
}

// Virtual time. Meta's code finds it behind the global timers and clocks, so a schedule depends on its seed alone.
const turn = setImmediate;

export class Clock {
  now = 0;
  /** By time, and among equals in the order of their making. */
  #timers = [];

  install() {
    const global =
      (repeats) =>
      (callback, delay = 0) =>
        this.#add({ callback, delay: Math.max(1, delay), repeats, isMetas: true });
    globalThis.setTimeout = global(false);
    globalThis.setInterval = global(true);
    globalThis.clearTimeout = (timer) => timer && Object.assign(timer, { callback: undefined });
    performance.now = () => this.now;
    Date.now = () => 1.8e12 + Math.floor(this.now);
  }

  /** For the world around meta, whose timers outlive a crash of meta. */
  after(delay, callback) {
    return this.#add({ callback, delay });
  }

  sleep(delay) {
    return new Promise((resolve) => this.after(delay, resolve));
  }

  dropMetaTimers() {
    this.#timers = this.#timers.filter(({ isMetas }) => !isMetas);
  }

  /** Runs timers, and all the promise reactions of each before the next, until `isDone` or the deadline. */
  async runUntil(isDone, deadline) {
    for (;;) {
      await new Promise(turn);
      if (isDone()) return true;
      let timer = this.#timers.shift();
      while (timer && !timer.callback) timer = this.#timers.shift();
      if (!timer || timer.at > deadline) return false;
      this.now = timer.at;
      if (timer.repeats) this.#add(timer);
      timer.callback();
    }
  }

  #add(timer) {
    timer.at = this.now + timer.delay;
    timer.unref = () => timer;
    const position = this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1;
    this.#timers.splice(position, 0, timer);
    return timer;
  }
}

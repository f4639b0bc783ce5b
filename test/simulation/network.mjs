/** A connection as meta's `Peer`: messages arrive in order, each after a random delay, or not at all once it is cut. */
export class Link {
  isOpen = true;
  #calls = new Set();
  #lastArrival = { out: 0, back: 0 };
  #onClosed;
  closed = new Promise((resolve) => {
    this.#onClosed = resolve;
  });

  constructor(world, handlers) {
    this.world = world;
    this.handlers = handlers;
  }

  call(method, params, blobs) {
    return new Promise((resolve, reject) => {
      if (!this.isOpen) throw new Error('the connection is lost');
      this.#calls.add(reject);
      const answer = (settle) => (value) => this.toMeta(() => this.#calls.delete(reject) && settle(value));
      this.#send('out', () =>
        Promise.resolve(this.handlers[method](params, blobs)).then(answer(resolve), answer(reject)),
      );
    });
  }

  toMeta(deliver) {
    this.#send('back', deliver);
  }

  /** @param isMetaDead Then meta is not told. */
  close(reason, isMetaDead = false) {
    const cause = new Error(reason);
    if (!this.isOpen) return cause;
    this.isOpen = false;
    this.handlers.disconnected();
    if (isMetaDead) return cause;
    for (const reject of this.#calls) reject(cause);
    this.#onClosed(cause);
    return cause;
  }

  #send(direction, deliver) {
    const { clock } = this.world;
    const arrival = Math.max(this.#lastArrival[direction] + 0.001, clock.now + this.world.latency());
    this.#lastArrival[direction] = arrival;
    clock.after(arrival - clock.now, () => this.isOpen && deliver());
  }
}

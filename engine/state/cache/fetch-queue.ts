const MAX_REQUESTS = 64;
/** Reading ahead leaves the rest to reads that somebody waits for. */
const BACKGROUND_SHARE = 0.75;

export interface Fetch {
  readonly bytes: number;
  /** Resolves once the bytes have left memory, and never rejects. */
  run(): Promise<void>;
}

/** Bounds the requests and the bytes that are under way. Urgent fetches go first. */
export class FetchQueue {
  private readonly urgent = new Set<Fetch>();
  private readonly background = new Set<Fetch>();
  private requests = 0;
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  add(fetch: Fetch): void {
    this.background.add(fetch);
    this.startMore();
  }

  hurry(fetch: Fetch): void {
    if (!this.background.delete(fetch)) return;
    this.urgent.add(fetch);
    this.startMore();
  }

  private startMore(): void {
    for (;;) {
      const [queue, share] = this.urgent.size > 0 ? [this.urgent, 1] : [this.background, BACKGROUND_SHARE];
      const [fetch] = queue;
      if (!fetch || this.requests >= MAX_REQUESTS * share || this.bytes >= this.maxBytes * share) return;
      queue.delete(fetch);
      this.requests++;
      this.bytes += fetch.bytes;
      void fetch.run().then(() => {
        this.requests--;
        this.bytes -= fetch.bytes;
        this.startMore();
      });
    }
  }
}

import { rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { Field } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import type { Emit } from '../query/query.js';

/** A portal of the protocol, or a cursor of SQL: they share their names. */
export interface Cursor {
  readonly fields: Field[] | undefined;
  /** It outlives its transaction. */
  readonly isHeld: boolean;
  /** Emits up to `count` rows and says how many. A subscription waits `timeoutMillis` for the first. */
  fetch(count: number, emit: Emit, timeoutMillis?: number): Promise<number>;
  close(): void;
}

/** Runs a command in steps: between fetches it is suspended in its `emit`. */
export class QueryCursor implements Cursor {
  /** Set once the command has finished. */
  tag: string | undefined;
  isStarted = false;
  private isClosed = false;
  private held: { chunk: StreamChunk; offset: number; resume: () => void; stop: (error: Error) => void } | undefined;
  private waiter: { resolve: () => void; reject: (error: unknown) => void } | undefined;

  constructor(
    readonly fields: Field[] | undefined,
    readonly isHeld: boolean,
    private readonly run: (emit: Emit) => Promise<string>,
  ) {}

  /** Runs up to the first rows, which fixes the snapshot. */
  async start(): Promise<void> {
    if (this.isStarted) return;
    this.isStarted = true;
    await this.until(() =>
      this.run((chunk) => this.hold(chunk)).then(
        (tag) => {
          this.tag = tag;
          this.waiter?.resolve();
        },
        (error) => {
          this.isClosed = true;
          this.waiter?.reject(error);
        },
      ),
    );
  }

  async fetch(count: number, emit: Emit): Promise<number> {
    if (this.isClosed) throw new SqlError('55000', 'the cursor has failed and cannot be read');
    if (!this.isStarted && count === Infinity) return this.fetchAll(emit);
    await this.start();
    let fetched = 0;
    while (this.held && fetched < count) {
      const { chunk, offset, resume } = this.held;
      const end = Math.min(chunk.length, offset + count - fetched);
      this.held.offset = end;
      fetched += end - offset;
      if (end > offset) await emit(end - offset === chunk.length ? chunk : chunk.take(rowRange(offset, end)));
      if (fetched === count) break;
      this.held = undefined;
      await this.until(resume);
    }
    return fetched;
  }

  close(): void {
    this.isClosed = true;
    this.held?.stop(new SqlError('34000', 'the cursor was closed'));
    this.held = undefined;
  }

  private async fetchAll(emit: Emit): Promise<number> {
    this.isStarted = true;
    let fetched = 0;
    this.tag = await this.run((chunk) => {
      fetched += chunk.length;
      return emit(chunk);
    });
    return fetched;
  }

  private hold(chunk: StreamChunk): Promise<void> {
    return new Promise((resume, stop) => {
      this.held = { chunk, offset: 0, resume, stop };
      this.waiter?.resolve();
    });
  }

  /** Lets the command go on until it emits, finishes or fails. */
  private until(proceed: () => unknown): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiter = { resolve, reject };
      proceed();
    });
  }
}

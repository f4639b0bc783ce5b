import { messageOf } from '../../types/sql-error.js';
import type { Guesses } from '../formats/epochs.js';
import { committedBatches, RecordCursor } from './record-batch.js';
import { parseSplit } from './splits.js';
import type { Fetched } from './wire.js';

/** What the checkpoint holds for a split. */
interface StoredOffset {
  offset?: number;
  topicId?: string;
  leaderEpoch?: number;
  /** While it is behind, in a source with a watermark: the event time that it has reached, or null for none. */
  heldAt?: number | null;
  guesses?: Guesses;
}

/** A busy partition nearly always has a few records unread. */
const BEHIND_MS = 1000;

/** One partition of a reader: the batches fetched ahead, and the position behind what was taken. */
export class Partition {
  readonly number: number;
  /** The next offset to take. Absent until the broker has said where the partition begins. */
  position: number | undefined;
  topicId: string | undefined;
  /** That of the last batch fetched. */
  leaderEpoch: number | undefined;
  /** Behind the last committed record, as last heard. */
  end: number | undefined;
  heardAt = 0;
  /** Why it is read no further. Only new options, or a restart, try again. */
  halt: string | undefined;
  /** The last call about it failed, so `end` may be out of date. */
  hasFailed = false;
  /** Its last fetch brought nothing, as under a quota. */
  isStarved = false;
  /** The latest event time of its rows. */
  time: number;
  fetchOffset = 0;
  bufferedBytes = 0;
  private batches: Buffer[] = [];
  private cursor: RecordCursor | undefined;
  private stored: string | undefined;
  private caughtUpAt = -Infinity;

  constructor(
    readonly split: string,
    stored: string | undefined,
  ) {
    const { partition, start } = parseSplit(split);
    const { offset = start, topicId, leaderEpoch, heldAt }: StoredOffset = stored ? JSON.parse(stored) : {};
    this.number = partition;
    this.topicId = topicId;
    this.leaderEpoch = leaderEpoch;
    this.time = heldAt ?? -Infinity;
    this.stored = stored;
    if (offset !== undefined) this.seek(offset);
  }

  get lag(): number {
    return Math.max(0, (this.end ?? 0) - (this.position ?? Infinity));
  }

  get isCaughtUp(): boolean {
    return !this.hasFailed && this.end !== undefined && this.position !== undefined && this.position >= this.end;
  }

  /** The broker has, or may have, records that are not fetched yet. */
  get hasBacklog(): boolean {
    if (this.halt !== undefined || this.hasFailed || this.isStarved) return false;
    return this.end === undefined || this.fetchOffset < this.end;
  }

  seek(offset: number): void {
    this.position = this.fetchOffset = offset;
    this.batches = [];
    this.bufferedBytes = 0;
    this.cursor = undefined;
  }

  stop(reason: string): void {
    this.halt = reason;
    if (this.position !== undefined) this.seek(this.position);
  }

  hear(end: number): void {
    if (this.isCaughtUp) this.caughtUpAt = performance.now();
    this.end = end;
    this.hasFailed = false;
    this.heardAt = performance.now();
  }

  accept(fetched: Fetched): void {
    const { batches, next = 0, epoch = this.leaderEpoch } = committedBatches(fetched);
    this.leaderEpoch = epoch;
    for (const batch of batches) {
      this.batches.push(batch);
      this.bufferedBytes += batch.length;
    }
    this.fetchOffset = Math.max(this.fetchOffset, next);
    this.hear(fetched.end);
  }

  /** The next record, if it has been fetched. */
  peek(): RecordCursor | undefined {
    return this.cursor ?? this.advance();
  }

  /** Takes the record that `peek` gave, and gives the next. */
  advance(): RecordCursor | undefined {
    if (this.position === undefined) return undefined;
    if (this.cursor) this.position = this.cursor.offset + 1;
    try {
      for (;;) {
        // A fetch begins with the whole batch that holds its offset.
        while (this.cursor?.next()) if (this.cursor.offset >= this.position) return this.cursor;
        const batch = this.batches.shift();
        if (!batch) break;
        this.bufferedBytes -= batch.length;
        this.cursor = new RecordCursor(batch);
      }
      // What remains up to there is transaction markers and aborted records.
      this.seek(this.fetchOffset);
    } catch (error) {
      this.stop(`cannot read the batch at offset ${this.position}: ${messageOf(error)}`);
    }
    return undefined;
  }

  /** Nothing if it is as it was. */
  takeOffset(hasWatermark: boolean, all: Guesses): string | undefined {
    const isBehind = !this.isCaughtUp && performance.now() - this.caughtUpAt > BEHIND_MS;
    // JSON spells -Infinity as null.
    const heldAt = hasWatermark && isBehind ? Math.min(this.time, Number.MAX_VALUE) : undefined;
    const guesses = Object.keys(all).length > 0 ? all : undefined;
    const text = JSON.stringify({
      offset: this.position,
      topicId: this.topicId,
      leaderEpoch: this.leaderEpoch,
      heldAt,
      guesses,
    } satisfies StoredOffset);
    if (text === this.stored) return undefined;
    this.stored = text;
    return text;
  }

  static guessesIn(stored = '{}'): Guesses | undefined {
    return (JSON.parse(stored) as StoredOffset).guesses;
  }

  static offsetIn(stored: string): number | undefined {
    return (JSON.parse(stored) as StoredOffset).offset;
  }

  /** Infinity if it holds no watermark back. */
  static heldIn(stored: string): number {
    const { heldAt = Infinity }: StoredOffset = JSON.parse(stored);
    return heldAt ?? -Infinity;
  }
}

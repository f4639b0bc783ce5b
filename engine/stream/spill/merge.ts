import { compareBytes, type Packed } from '../../chunk/bytes.js';
import { concatChunks } from '../../chunk/concat.js';
import { KeyEncoder } from '../../chunk/key-codec.js';
import { CHUNK_ROWS, rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import type { Spool } from './spool.js';

const BLOCKS_PER_CHUNK = 16;

/** A place in a sorted run. */
class Head {
  block!: StreamChunk;
  keys!: Packed;
  row = 0;
  /** The rows of the block before this one have been given out. */
  private given = 0;
  /** The blocks' rows that were passed, and have not been given out. */
  private passed: StreamChunk[] = [];
  /** While a chunk is put together: where this run's next row is among the passed rows of all runs. */
  position = 0;
  private readonly blocks: AsyncIterator<StreamChunk>;

  constructor(
    run: Spool,
    readonly rank: number,
    private readonly encode: (block: StreamChunk) => Packed,
  ) {
    this.blocks = run.read();
  }

  /** False at the end of the run. */
  async nextBlock(): Promise<boolean> {
    this.setAside();
    const { done, value } = await this.blocks.next();
    if (done) return false;
    [this.block, this.keys, this.row, this.given] = [value, this.encode(value), 0, 0];
    return true;
  }

  takePassed(): StreamChunk[] {
    this.setAside();
    return this.passed.splice(0);
  }

  isBefore(other: Head): boolean {
    const { view, offsets } = this.keys;
    const { view: otherView, offsets: otherOffsets } = other.keys;
    const { row } = this;
    const order = compareBytes(
      view,
      offsets[row],
      offsets[row + 1],
      otherView,
      otherOffsets[other.row],
      otherOffsets[other.row + 1],
    );
    return order < 0 || (order === 0 && this.rank < other.rank);
  }

  private setAside(): void {
    if (this.row > this.given) this.passed.push(this.block.take(rowRange(this.given, this.row)));
    this.given = this.row;
  }
}

/** The rows of sorted runs, in order. Of equal rows, those of an earlier run come first. */
export async function* merged(runs: Spool[], order: readonly ColumnOrder[]): AsyncGenerator<StreamChunk> {
  const [{ types }] = runs;
  const encoder = new KeyEncoder(order.map((key) => ({ ...key, type: types[key.column] })));
  const encode = ({ columns, length }: StreamChunk): Packed =>
    encoder.encode(
      order.map(({ column }) => columns[column]),
      length,
    );
  const heads = runs.map((run, rank) => new Head(run, rank, encode));
  const heap: Head[] = [];
  for (const head of heads) if (await head.nextBlock()) heap.push(head);
  heap.sort((a, b) => (a.isBefore(b) ? -1 : 1));
  while (heap.length > 0) {
    // For each row of the next chunk, its run. Wide rows come in small blocks, so the blocks bound the chunk too.
    const ranks = new Int32Array(CHUNK_ROWS);
    let count = 0;
    for (let blocks = 0; heap.length > 0 && count < CHUNK_ROWS && blocks < BLOCKS_PER_CHUNK; ) {
      const head = heap[0];
      ranks[count++] = head.rank;
      if (++head.row === head.block.length) {
        blocks++;
        if (!(await head.nextBlock())) {
          heap[0] = heap[heap.length - 1];
          heap.pop();
        }
      }
      siftDown(heap);
    }
    yield interleaved(heads, ranks.subarray(0, count));
  }
}

function interleaved(heads: Head[], ranks: Int32Array): StreamChunk {
  const pieces: StreamChunk[] = [];
  let count = 0;
  for (const head of heads) {
    head.position = count;
    for (const piece of head.takePassed()) {
      pieces.push(piece);
      count += piece.length;
    }
  }
  return concatChunks(pieces).take(ranks.map((rank) => heads[rank].position++));
}

function siftDown(heap: Head[]): void {
  const head = heap[0];
  for (let at = 0, child = 1; child < heap.length; at = child, child = 2 * at + 1) {
    if (child + 1 < heap.length && heap[child + 1].isBefore(heap[child])) child++;
    if (!heap[child].isBefore(head)) return;
    heap[at] = heap[child];
    heap[child] = head;
  }
}

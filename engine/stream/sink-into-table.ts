import { concatChunks } from '../chunk/concat.js';
import { CHUNK_ROWS, DELETE, isRetraction, rowRange, type StreamChunk } from '../chunk/stream-chunk.js';
import type { MaterializeNode } from '../plan/node.js';
import { deletes, inserts, netChanges, pick, replacementRows, takeRows } from './changes.js';
import type { Executor, Output } from './executor.js';
import { KeyIndex } from './memory/key-index.js';

/**
 * Ends a sink into a table with one epoch's net changes, deletes first. Passed on as they come, the delete of a key's
 * old row could follow the insert of its new one, or take the columns that other sinks wrote with it.
 */
export class SinkIntoTableExecutor implements Executor {
  private held: StreamChunk[] = [];

  constructor(
    private readonly node: MaterializeNode,
    private readonly target: NonNullable<MaterializeNode['target']>,
  ) {}

  async onChunk(chunk: StreamChunk): Promise<void> {
    this.held.push(chunk);
  }

  /** A table takes no watermark from its sinks. */
  async onWatermark(): Promise<void> {}

  async onBarrier(output: Output): Promise<void> {
    if (this.held.length === 0) return;
    const { types, tables } = this.node;
    const { key, sendsDeletes } = this.target;
    const all = concatChunks(this.held.splice(0));
    let keyless = 0;
    while (this.node.hasKeylessDeletes && all.ops[keyless] === DELETE) keyless++;
    const chunk = keyless === 0 ? all : all.take(rowRange(keyless, all.length));
    const streamKey = tables[0].key.map(({ column }) => column);
    const { before, after } = netChanges(chunk, types, streamKey);
    const { ops, rows } = replacementRows(chunk.columns, before, after, false);
    const entering = rows.map((row) => row + keyless).filter((_, i) => !isRetraction(ops[i]));
    const retracted = rows.map((row) => row + keyless).filter((_, i) => isRetraction(ops[i]));
    let leaving = Int32Array.from(sendsDeletes === 'none' ? [] : [...rowRange(0, keyless), ...retracted]);
    if (sendsDeletes === 'unlessKeyIsInserted') {
      const { slots, added } = new KeyIndex(pick(types, key)).intern(pick(all.columns, key), all.length);
      const isReplaced = new Uint8Array(added.length);
      for (const row of entering) isReplaced[slots[row]] = 1;
      leaving = leaving.filter((row) => isReplaced[slots[row]] === 0);
    }
    for (const [some, changes] of [
      [leaving, deletes],
      [entering, inserts],
    ] as const) {
      for (let start = 0; start < some.length; start += CHUNK_ROWS) {
        const piece = some.subarray(start, start + CHUNK_ROWS);
        await output.chunk(changes(takeRows(all.columns, piece), piece.length));
      }
    }
  }
}

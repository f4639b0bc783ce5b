import { rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { StateTable, TableReader } from '../../state/state-table.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import { readProgress } from './progress.js';

/** At least this many vnodes are kept fetched ahead of the one being read. */
const VNODES_AHEAD = 32;

/** Stored as JSON, one for each vnode that has been begun. */
interface Position {
  rows: number;
  /** The text form of the last key read. Absent once the vnode is done. */
  after?: (string | null)[];
}

/** Reads a pinned snapshot vnode by vnode. Its positions are state, so it resumes after a crash or on another actor. */
export class SnapshotReader {
  private readonly unsaved = new Set<number>();
  private readonly remaining: number[];
  private chunks: AsyncIterator<StreamChunk> | undefined;
  /** How many of the remaining vnodes are yet to be fetched ahead. */
  private unfetched = Number.POSITIVE_INFINITY;
  private rest: StreamChunk | undefined;

  private constructor(
    private readonly table: TableReader,
    private readonly progress: StateTable,
    readonly vnodes: VnodeBitmap,
    private readonly positions: Map<number, Position>,
  ) {
    this.remaining = vnodes.toArray().filter((vnode) => !positions.has(vnode) || positions.get(vnode)?.after);
  }

  static async open(table: TableReader, progress: StateTable, vnodes: VnodeBitmap): Promise<SnapshotReader> {
    const stored = await readProgress(progress, vnodes.toArray());
    const positions = new Map([...stored].map(([vnode, text]) => [vnode, JSON.parse(text) as Position]));
    return new SnapshotReader(table, progress, vnodes, positions);
  }

  get status(): { rows: number; vnodes: number; vnodesDone: number } {
    const rows = [...this.positions.values()].reduce((sum, position) => sum + position.rows, 0);
    return { rows, vnodes: this.vnodes.size, vnodesDone: this.vnodes.size - this.remaining.length };
  }

  /** Up to `maxRows` whole rows, or nothing at the end. */
  async next(maxRows: number): Promise<StreamChunk | undefined> {
    const { key, types } = this.table.schema;
    for (; this.remaining.length > 0; this.remaining.shift()) {
      this.fetchAhead();
      const [vnode] = this.remaining;
      const { rows, after } = this.positions.get(vnode) ?? { rows: 0 };
      this.chunks ??= this.table
        .scan({
          vnodes: VnodeBitmap.of([vnode]),
          after: after?.map((text, i) => (text === null ? null : parseDatum(text, types[key[i].column], 'UTC'))),
        })
        [Symbol.asyncIterator]();
      const whole: StreamChunk | undefined = this.rest ?? (await this.chunks.next()).value;
      this.unsaved.add(vnode);
      if (whole) {
        const chunk = whole.length > maxRows ? whole.take(rowRange(0, maxRows)) : whole;
        this.rest = chunk === whole ? undefined : whole.take(rowRange(maxRows, whole.length));
        const last = key.map(({ column }) => {
          const value = chunk.columns[column].get(chunk.length - 1);
          return value === null ? null : formatDatum(value, types[column], 'UTC');
        });
        this.positions.set(vnode, { rows: rows + chunk.length, after: last });
        return chunk;
      }
      this.positions.set(vnode, { rows });
      this.chunks = undefined;
    }
    return undefined;
  }

  save(): void {
    for (const vnode of this.unsaved) this.progress.insert([vnode, JSON.stringify(this.positions.get(vnode))]);
    this.unsaved.clear();
  }

  private fetchAhead(): void {
    const ahead = Math.max(0, this.remaining.length - this.unfetched);
    if (ahead >= VNODES_AHEAD || this.unfetched === 0) return;
    const vnodes = this.remaining.slice(ahead, ahead + VNODES_AHEAD * 2);
    this.unfetched = this.remaining.length - ahead - vnodes.length;
    void this.table.prefetch(VnodeBitmap.of(vnodes));
  }
}

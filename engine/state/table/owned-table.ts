import { ByteArena } from '../../chunk/bytes.js';
import type { Column } from '../../chunk/column.js';
import { DELETE, StreamChunk } from '../../chunk/stream-chunk.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { TableSchema } from '../../plan/table-schema.js';
import { comparatorOf } from '../../types/compare.js';
import type { Datum, Row } from '../../types/datum.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import type { SegmentCache } from '../cache/segment-cache.js';
import type { Run } from '../format/entries.js';
import { FixedReader, Reader, type Sources } from '../read/reader.js';
import type { Consistency, StateTable } from '../state-table.js';
import { type Cleaning, finite, type Part, type Version } from '../version.js';
import { MemTable } from './mem-table.js';
import { checkWrites } from './write-check.js';

/** Rows expire in this many steps for each length of their retention, so that parts of one step can be merged. */
const EXPIRY_STEPS = 8;
const LATELY_MS = 10 * 60_000;

export interface OpenOptions {
  vnodes: VnodeBitmap;
  consistency?: Consistency;
  /** Only the change log is kept, not the rows. */
  logOnly?: boolean;
  /**
   * What of it merely follows the clock, so that meta may drop it from an epoch in which nothing else changed.
   * With `rows`, an epoch that writes at all must write every key, and what was dropped is offered again.
   */
  droppable?: 'rows' | 'cleaning';
}

/** Writes that take no more: in memory until they are written out, and parts from then on. */
export interface Frozen {
  rows?: MemTable;
  log?: ByteArena;
  parts?: Part[];
  logPart?: Part;
  highest?: number;
  /** Set while it is being written, and once it has been. */
  written?: Promise<void>;
}

/** What a table wrote in one epoch, oldest first. */
export interface Sealed {
  tableId: number;
  epoch: number;
  layers: Frozen[];
  cleaning: Cleaning | undefined;
  expiresAt: number | undefined;
  isDroppable: boolean;
}

/** The slot, as its tables see it. */
export interface TableHost {
  readonly cache: SegmentCache;
  readonly version: Version;
  /** Keeps the current version's segments until the result is called. */
  hold(): () => void;
  forget(table: OwnedTable): void;
}

export class OwnedTable extends Reader implements StateTable {
  private rows = new MemTable();
  private log = new ByteArena();
  /** Not yet part of the slot's version, oldest first. */
  private uncommitted: Frozen[] = [];
  private unsealed: Frozen[] = [];
  private cleaning: Cleaning | undefined;
  private cleanedBelow: Datum = null;
  private cleanedColumn: number | undefined;
  /** Of that column in the mem-table. NaN if it cannot be told. */
  private highest = Number.NEGATIVE_INFINITY;
  /** What `check` is yet to look at. */
  private unchecked: StreamChunk[] = [];
  private readAt = Number.NEGATIVE_INFINITY;
  private readonly options: OpenOptions;

  constructor(
    schema: TableSchema,
    options: OpenOptions,
    private readonly host: TableHost,
  ) {
    super(schema, host.cache);
    this.options = { ...options };
    this.setVnodes(options.vnodes);
  }

  get isEmpty(): boolean {
    if (this.rows.arena.length > 0 || this.uncommitted.length > 0) return false;
    return this.host.version.files(this.schema.id).parts.every((part) => this.shareOf(part) === 0);
  }

  get vnodes(): VnodeBitmap {
    return this.options.vnodes;
  }

  get wasReadLately(): boolean {
    return performance.now() - this.readAt < LATELY_MS;
  }

  get watermark(): Datum {
    return this.cleanedBelow;
  }

  /** What has been written since it was last frozen. */
  get bufferedBytes(): number {
    return this.rows.arena.length + this.log.length;
  }

  /** Its share of the stored bytes, garbage included. */
  get stateBytes(): number {
    const { parts } = this.host.version.files(this.schema.id);
    return Math.round(parts.reduce((sum, part) => sum + part.bytes * this.shareOf(part), this.rows.arena.length));
  }

  writeChunk(given: StreamChunk): void {
    const chunk = given.compact();
    if (chunk.length === 0) return;
    const { vnodes: owned, consistency = {}, logOnly } = this.options;
    const vnodes = this.codec.vnodesOfRows(chunk);
    for (let row = 0; row < vnodes.length; row++) {
      if (!owned.has(vnodes[row]))
        throw new Error(`a write to table ${this.schema.id} is in vnode ${vnodes[row]}, which its actor does not own`);
    }
    if (consistency.isChecked && !logOnly) this.unchecked.push(chunk);
    if (consistency.isLogged || logOnly) this.codec.writeLogEntries(chunk, vnodes, this.log);
    if (!logOnly) this.rows.add(this.codec.writeEntries(chunk, vnodes, this.rows.arena));
    const highest = this.cleanedColumn === undefined ? Number.NaN : highestOf(chunk.columns[this.cleanedColumn]);
    this.highest = Math.max(this.highest, highest);
  }

  insert(row: Row): void {
    this.writeChunk(StreamChunk.fromRows(this.schema.types, [row]));
  }

  delete(row: Row): void {
    this.writeChunk(StreamChunk.fromRows(this.schema.types, [row], [DELETE]));
  }

  cleanBelow(column: number, value: Datum): void {
    if (value === null) return;
    const types = this.schema.types.slice(0, column + 1);
    this.cleanedBelow = value;
    this.cleanedColumn = column;
    this.cleaning = { vnodes: this.options.vnodes.toString(), column, types, value: formatDatum(value, types[column]) };
  }

  /** Right after a commit of all that the table has written. */
  setVnodes(vnodes: VnodeBitmap): void {
    this.options.vnodes = vnodes;
    for (const { vnodes: cleaned, column, types, value } of this.host.version.files(this.schema.id).cleanings) {
      this.cleanedColumn = column;
      if (vnodes.without(VnodeBitmap.parse(cleaned)).size === vnodes.size) continue;
      const datum = parseDatum(value, types[column]);
      if (this.cleanedBelow === null || comparatorOf(types[column])(datum, this.cleanedBelow) > 0)
        this.cleanedBelow = datum;
    }
  }

  setConsistency(consistency: Consistency): void {
    this.options.consistency = consistency;
  }

  /** Starts a new mem-table. Nothing if this one is empty. */
  freeze(): Frozen | undefined {
    if (this.bufferedBytes === 0) return undefined;
    const frozen: Frozen = {};
    // The next epoch is likely to write as much.
    const roomAfter = ({ length }: ByteArena): number => Math.ceil(length * 1.25) + 256;
    if (this.log.length > 0) [frozen.log, this.log] = [this.log, new ByteArena(roomAfter(this.log))];
    if (this.rows.arena.length > 0) {
      [frozen.rows, this.rows] = [this.rows, new MemTable(roomAfter(this.rows.arena))];
      [frozen.highest, this.highest] = [finite(this.highest), Number.NEGATIVE_INFINITY];
      this.uncommitted.push(frozen);
    }
    this.unsealed.push(frozen);
    return frozen;
  }

  /** Before `seal`: compares the epoch's writes with what was there, if the table is checked. */
  async check(): Promise<void> {
    if (this.unchecked.length === 0) return;
    const sealed = this.uncommitted.filter((layer) => !this.unsealed.includes(layer));
    await checkWrites(
      new FixedReader(this.schema, this.cache, () => this.sourcesOver([], sealed)),
      this.unchecked.splice(0),
    );
  }

  /** Ends an epoch. Nothing if it wrote nothing. */
  seal(epoch: number): Sealed | undefined {
    this.freeze();
    const { droppable } = this.options;
    if (droppable === 'rows') {
      // One barrier is in flight at a time, so what earlier ones left uncommitted was dropped.
      if (this.unsealed.length === 0) this.unsealed = this.uncommitted;
      this.uncommitted = [...this.unsealed];
    }
    const { unsealed: layers, cleaning } = this;
    this.unsealed = [];
    this.cleaning = undefined;
    if (layers.length === 0 && !cleaning) return undefined;
    const { id: tableId, retentionSeconds } = this.schema;
    const expiresAt = retentionSeconds && expiryOf(epoch, retentionSeconds);
    const isDroppable = droppable === 'rows' || (droppable === 'cleaning' && layers.length === 0);
    return { tableId, epoch, layers, cleaning, expiresAt, isDroppable };
  }

  /** The slot's version now has these parts. */
  committed(parts: readonly Part[]): void {
    this.uncommitted = this.uncommitted.filter(
      ({ parts: [own] = [] }) =>
        !parts.some(({ segment, offset }) => segment === own?.segment && offset === own.offset),
    );
  }

  close(): void {
    this.host.forget(this);
  }

  protected readonly sources = (): Sources => this.sourcesOver(this.rows.runs(), this.uncommitted);

  private sourcesOver(runs: Run[], uncommitted: Frozen[]): Sources {
    this.readAt = performance.now();
    const frozen = uncommitted
      .toReversed()
      .flatMap(({ rows, parts }): (Run | Part)[] => rows?.runs() ?? (parts as Part[]));
    const { parts } = this.host.version.files(this.schema.id);
    return {
      layers: [...runs, ...frozen, ...parts.toReversed()],
      vnodes: this.options.vnodes,
      release: this.host.hold(),
    };
  }

  /** How much of the part's range of vnodes it owns. */
  private shareOf({ firstVnode, lastVnode }: Part): number {
    let owned = 0;
    for (let vnode = firstVnode; vnode <= lastVnode; vnode++) if (this.options.vnodes.has(vnode)) owned++;
    return owned / (lastVnode - firstVnode + 1);
  }
}

function highestOf(column: Column): number {
  if (column.layout !== 'number' || column.nulls || column.wide) return Number.NaN;
  const { values } = column;
  let highest = Number.NEGATIVE_INFINITY;
  for (let row = 0; row < values.length; row++) highest = Math.max(highest, values[row]);
  return highest;
}

function expiryOf(epoch: number, retentionSeconds: number): number {
  const step = (retentionSeconds * 1e6) / EXPIRY_STEPS;
  return Math.ceil(epoch / step + EXPIRY_STEPS) * step;
}

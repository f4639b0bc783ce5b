import { finishHash, mixHash } from '../../chunk/bytes.js';
import { encodeChunk } from '../../chunk/codec.js';
import type { Column } from '../../chunk/column.js';
import { ChunkBuilder } from '../../chunk/concat.js';
import { KeyEncoder } from '../../chunk/key-codec.js';
import { isRetraction, StreamChunk, UPDATE_INSERT } from '../../chunk/stream-chunk.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { TableWrite } from '../../rpc/cluster.js';
import { chunkBytes } from '../../stream/memory/chunk-bytes.js';
import type { Scratch } from '../../stream/spill/scratch.js';
import { Spool } from '../../stream/spill/spool.js';
import type { Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { LIMITS } from '../limits.js';

/** Rows go to the cluster in chunks of about this size. */
const WRITE_BYTES = 4 << 20;
/** A transaction's smaller writes are not worth a write to disk each. */
const LEAST_SPILLED_BYTES = 16 << 10;

export function checkOwnRows(bytes: number, what: string, hint: string): void {
  if (bytes <= LIMITS.ownRowBytes) return;
  throw new SqlError('54000', `a transaction may ${what} at most ${LIMITS.ownRowBytes / 2 ** 20} MiB of its own rows`, {
    hint,
  });
}

function keyEncoderOf({ key, types }: TableSchema): KeyEncoder {
  return new KeyEncoder(key.map(({ column }) => ({ type: types[column] })));
}

/** Strings that are equal exactly when the keys are. `columns` are the key's, or some leading ones. */
export function encodeKeys(schema: TableSchema, columns: readonly Column[], count: number): string[] {
  const { bytes, offsets } = keyEncoderOf(schema).encode(columns, count);
  return Array.from({ length: count }, (_, row) => bytes.toString('latin1', offsets[row], offsets[row + 1]));
}

export function keyColumns(schema: TableSchema, rows: StreamChunk): Column[] {
  return schema.key.map(({ column }) => rows.columns[column]);
}

export function keysOf(schema: TableSchema, rows: StreamChunk): string[] {
  return encodeKeys(schema, keyColumns(schema, rows), rows.length);
}

/** Adds a 53-bit hash of each row's key, but for the second half of an update, which has the key of the first. */
function hashKeys(schema: TableSchema, rows: StreamChunk, hashes: number[]): void {
  const { bytes, offsets } = keyEncoderOf(schema).encode(keyColumns(schema, rows), rows.length);
  for (let row = 0; row < rows.length; row++) {
    if (rows.ops[row] === UPDATE_INSERT) continue;
    let low = offsets[row + 1] - offsets[row];
    let high = 0x3c6ef372;
    for (let at = offsets[row]; at < offsets[row + 1]; at++) {
      low = mixHash(low, bytes[at]);
      high = mixHash(high, bytes[at] + low);
    }
    hashes.push((finishHash(high) >>> 11) * 2 ** 32 + (finishHash(low) >>> 0));
  }
}

/** Consecutive changes of one statement. */
interface Part {
  rows: Spool;
  isBlind: boolean;
}

/** By key, the row as it now is; null if deleted. */
export type Overlay = ReadonlyMap<string, Row | null>;
type Pause = () => Promise<void> | undefined;

/** Changes to one table, in order, that have not been sent. Those that outgrow their memory wait on disk. */
export class TableChanges {
  readonly schema: TableSchema;
  /** Of all its rows, wherever they are. */
  bytes = 0;
  /** An upper bound of those in memory. */
  heldBytes = 0;
  hasDeletes = false;
  /** The engine will weigh its inserts against the stored rows, so their effect is not known here. */
  isOpaque = false;
  private readonly parts: Part[] = [];
  /** The parts that are in memory, and large enough to move to disk. */
  private spillable: Spool[] = [];
  private readonly latest = new Map<string, Row | null>();
  /** How many parts `latest` covers. */
  private overlaid = 0;
  private lastTemporaryId = 0;

  /** @param scratch For the changes that are added to it, not appended. */
  constructor(
    readonly table: RelationObject,
    private readonly scratch?: Scratch,
  ) {
    this.schema = table.table as TableSchema;
  }

  get isEmpty(): boolean {
    return this.parts.length === 0;
  }

  /** Changes that rest on the stored rows of their keys, so that a concurrent write to one is a conflict. */
  add(chunk: StreamChunk): Promise<void> {
    return this.push(chunk, false);
  }

  /** Inserts that were made without reading the rows of their keys, so that no concurrent write conflicts with them. */
  addBlind(chunk: StreamChunk): Promise<void> {
    return this.push(chunk, true);
  }

  /** Takes over the changes of a statement that has finished. */
  append(later: TableChanges): void {
    for (const part of later.parts) {
      this.parts.push(part);
      this.heldBytes += part.rows.bytes;
      if (part.rows.bytes >= LEAST_SPILLED_BYTES) this.spillable.push(part.rows);
    }
    this.bytes += later.bytes;
    this.hasDeletes ||= later.hasDeletes;
    this.isOpaque ||= later.isOpaque;
  }

  /** Moves to disk what was appended. */
  async spill(): Promise<void> {
    for (const rows of this.spillable.splice(0)) {
      this.heldBytes -= rows.bytes;
      await rows.flush();
    }
  }

  /** The keys of the rows that were read and then changed. */
  async *changedKeys(): AsyncGenerator<string[]> {
    this.checkReadable();
    for (const { rows } of this.parts.filter(({ isBlind }) => !isBlind))
      for await (const chunk of rows.read()) yield keysOf(this.schema, chunk);
  }

  /** A new row that the engine has yet to number has a negative row id. No changes may be added after this, only appended. */
  async overlay(pause: Pause): Promise<Overlay> {
    this.checkReadable();
    const { rowIdColumn } = this.table;
    for (; this.overlaid < this.parts.length; this.overlaid++) {
      // A part counts whole or not at all, since the statement may be cancelled at any pause.
      const entries: [string, Row | null][] = [];
      let temporaryId = this.lastTemporaryId;
      for await (let chunk of this.parts[this.overlaid].rows.read()) {
        const rows = chunk.rows();
        if (rowIdColumn !== undefined) {
          for (const row of rows) row[rowIdColumn] ??= --temporaryId;
          chunk = StreamChunk.fromRows(this.schema.types, rows, chunk.ops);
        }
        for (const [row, key] of keysOf(this.schema, chunk).entries())
          entries.push([key, isRetraction(chunk.ops[row]) ? null : rows[row]]);
        await pause();
      }
      for (const [key, row] of entries) this.latest.set(key, row);
      this.lastTemporaryId = temporaryId;
    }
    return this.latest;
  }

  async *encode(pause: Pause, revision = this.table.revision): AsyncGenerator<TableWrite> {
    const builder = new ChunkBuilder(this.schema.types);
    let hashes: number[] = [];
    let bytes = 0;
    const take = (): TableWrite => {
      const rowCount = builder.length;
      const chunk = encodeChunk(builder.take(), this.schema.types);
      const keyHashes = Float64Array.from(hashes);
      [hashes, bytes] = [[], 0];
      return { relationId: this.table.id, revision, chunk, rowCount, keyHashes };
    };
    for await (const { chunk, isBlind } of this.withoutTemporaryIds(pause)) {
      if (chunk.length === 0) continue;
      builder.appendChunk(chunk);
      bytes += chunkBytes(chunk);
      if (!isBlind) hashKeys(this.schema, chunk, hashes);
      if (bytes >= WRITE_BYTES) yield take();
      await pause();
    }
    if (builder.length > 0) yield take();
  }

  private async push(chunk: StreamChunk, isBlind: boolean): Promise<void> {
    if (chunk.length === 0) return;
    const { onConflict } = this.table;
    if (this.parts.at(-1)?.isBlind !== isBlind)
      this.parts.push({ rows: new Spool(this.schema.types, this.scratch), isBlind });
    this.bytes += chunkBytes(chunk);
    this.hasDeletes ||= chunk.ops.some(isRetraction);
    if (isBlind && onConflict)
      this.isOpaque ||= onConflict.action !== 'overwrite' || onConflict.versionColumns.length > 0;
    await this.parts[this.parts.length - 1].rows.add(chunk);
  }

  private checkReadable(): void {
    checkOwnRows(this.bytes, 'read back', `COMMIT before reading "${this.table.name}", or writing to its keys, again.`);
  }

  /** A row inserted and then changed before the engine numbered it is sent once, as it ended up. */
  private async *withoutTemporaryIds(pause: Pause): AsyncGenerator<{ chunk: StreamChunk; isBlind: boolean }> {
    const { rowIdColumn } = this.table;
    if (rowIdColumn === undefined || this.lastTemporaryId === 0) {
      for (const { rows, isBlind } of this.parts) for await (const chunk of rows.read()) yield { chunk, isBlind };
      return;
    }
    const overlay = await this.overlay(pause);
    for (const { rows } of this.parts.filter(({ isBlind }) => !isBlind)) {
      for await (const chunk of rows.read()) {
        const isStored = chunk.ops.map((_, row) => Number((chunk.columns[rowIdColumn].get(row) as number) >= 0));
        yield { chunk: chunk.withVisibility(isStored).compact(), isBlind: false };
      }
    }
    const builder = new ChunkBuilder(this.schema.types);
    for (const row of overlay.values()) {
      if (row && (row[rowIdColumn] as number) < 0) builder.append(row.with(rowIdColumn, null));
      if (builder.isFull) yield { chunk: builder.take(), isBlind: true };
    }
    yield { chunk: builder.take(), isBlind: true };
  }
}

import { finishHash, mixHash } from '../../chunk/bytes.js';
import { encodeChunk } from '../../chunk/codec.js';
import type { Column } from '../../chunk/column.js';
import { ChunkBuilder } from '../../chunk/concat.js';
import { KeyEncoder } from '../../chunk/key-codec.js';
import { isRetraction, StreamChunk } from '../../chunk/stream-chunk.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { TableWrite } from '../../rpc/cluster.js';
import { chunkBytes } from '../../stream/memory/chunk-bytes.js';
import type { Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { LIMITS } from '../limits.js';

/** What a key costs in the sets that find duplicates. */
const KEY_BYTES = 48;

export function checkWriteSize(bytes: number): void {
  if (bytes <= LIMITS.writeBytes) return;
  throw new SqlError('54000', `a statement or transaction may write at most ${LIMITS.writeBytes / 2 ** 20} MiB`, {
    hint: 'Write in batches, or load files with the posix_fs or s3 connector.',
  });
}

/** Strings that are equal exactly when the keys are. `columns` are the key's, or some leading ones. */
export function encodeKeys(schema: TableSchema, columns: readonly Column[], count: number): string[] {
  const encoder = new KeyEncoder(schema.key.map(({ column }) => ({ type: schema.types[column] })));
  const { bytes, offsets } = encoder.encode(columns, count);
  return Array.from({ length: count }, (_, row) => bytes.toString('latin1', offsets[row], offsets[row + 1]));
}

export function keyColumns(schema: TableSchema, rows: StreamChunk): Column[] {
  return schema.key.map(({ column }) => rows.columns[column]);
}

export function keysOf(schema: TableSchema, rows: StreamChunk): string[] {
  return encodeKeys(schema, keyColumns(schema, rows), rows.length);
}

function hashKey(key: string): number {
  let [low, high] = [key.length, 0x3c6ef372];
  for (let i = 0; i < key.length; i++) {
    low = mixHash(low, key.charCodeAt(i));
    high = mixHash(high, key.charCodeAt(i) + low);
  }
  return (finishHash(high) >>> 11) * 2 ** 32 + (finishHash(low) >>> 0);
}

interface Piece {
  chunk: StreamChunk;
  isBlind: boolean;
}

/** Changes to one table, in order, that have not been sent. */
export class TableChanges {
  readonly schema: TableSchema;
  bytes = 0;
  hasDeletes = false;
  /** The engine will weigh its inserts against the stored rows, so their effect is not known here. */
  isOpaque = false;
  private readonly pieces: Piece[] = [];
  private readonly latest = new Map<string, Row | null>();
  /** How many pieces `latest` covers. */
  private overlaid = 0;
  private lastTemporaryId = 0;

  constructor(readonly table: RelationObject) {
    this.schema = table.table as TableSchema;
  }

  get isEmpty(): boolean {
    return this.pieces.length === 0;
  }

  /** Changes that rest on the stored rows of their keys, so that a concurrent write to one is a conflict. */
  add(chunk: StreamChunk): void {
    this.push({ chunk, isBlind: false });
  }

  /** Inserts that were made without reading the rows of their keys, so that no concurrent write conflicts with them. */
  addBlind(chunk: StreamChunk): void {
    this.push({ chunk, isBlind: true });
  }

  append(later: TableChanges): void {
    for (const piece of later.pieces) this.push(piece);
  }

  /** The keys of the rows that were read and then changed. */
  changedKeys(): string[] {
    return this.pieces.flatMap(({ chunk, isBlind }) => (isBlind ? [] : keysOf(this.schema, chunk)));
  }

  /** By key, the row as it now is; null if deleted. A new row that the engine has yet to number has a negative row id. */
  overlay(): ReadonlyMap<string, Row | null> {
    const { rowIdColumn } = this.table;
    for (; this.overlaid < this.pieces.length; this.overlaid++) {
      let { chunk } = this.pieces[this.overlaid];
      const rows = chunk.rows();
      if (rowIdColumn !== undefined) {
        for (const row of rows) row[rowIdColumn] ??= --this.lastTemporaryId;
        chunk = StreamChunk.fromRows(this.schema.types, rows, chunk.ops);
      }
      for (const [row, key] of keysOf(this.schema, chunk).entries())
        this.latest.set(key, isRetraction(chunk.ops[row]) ? null : rows[row]);
    }
    return this.latest;
  }

  encode(revision = this.table.revision): TableWrite[] {
    const writes: TableWrite[] = [];
    const builder = new ChunkBuilder(this.schema.types);
    let hashes: number[] = [];
    const take = (): void => {
      const chunk = encodeChunk(builder.take(), this.schema.types);
      writes.push({ relationId: this.table.id, revision, chunk, keyHashes: Float64Array.from(hashes) });
      hashes = [];
    };
    for (const { chunk, isBlind } of this.withoutTemporaryIds()) {
      if (chunk.length === 0) continue;
      builder.appendChunk(chunk);
      if (!isBlind) for (const key of new Set(keysOf(this.schema, chunk))) hashes.push(hashKey(key));
      if (builder.isFull) take();
    }
    if (builder.length > 0) take();
    return writes;
  }

  private push(piece: Piece): void {
    const { chunk, isBlind } = piece;
    if (chunk.length === 0) return;
    const { onConflict } = this.table;
    this.pieces.push(piece);
    this.bytes += chunkBytes(chunk) + (isBlind ? 0 : chunk.length * KEY_BYTES);
    this.hasDeletes ||= chunk.ops.some(isRetraction);
    if (isBlind && onConflict)
      this.isOpaque ||= onConflict.action !== 'overwrite' || onConflict.versionColumns.length > 0;
    checkWriteSize(this.bytes);
  }

  /** A row inserted and then changed before the engine numbered it is sent once, as it ended up. */
  private withoutTemporaryIds(): Piece[] {
    const { rowIdColumn } = this.table;
    if (rowIdColumn === undefined || this.overlaid === 0) return this.pieces;
    const stored = this.pieces
      .filter(({ isBlind }) => !isBlind)
      .map(({ chunk }) => {
        const visibility = chunk.ops.map((_, row) => Number((chunk.columns[rowIdColumn].get(row) as number) >= 0));
        return { chunk: chunk.withVisibility(visibility).compact(), isBlind: false };
      });
    const fresh = [...this.overlay().values()].flatMap((row) =>
      row && (row[rowIdColumn] as number) < 0 ? [row.with(rowIdColumn, null)] : [],
    );
    return [...stored, { chunk: StreamChunk.fromRows(this.schema.types, fresh), isBlind: true }];
  }
}

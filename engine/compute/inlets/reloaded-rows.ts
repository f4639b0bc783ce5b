import { hash } from 'node:crypto';
import { type Column, columnOf, NumberColumn, TextColumn } from '../../chunk/column.js';
import { concatChunks } from '../../chunk/concat.js';
import { DELETE, INSERT, rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { Reload, SourceNode } from '../../plan/node.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { StateTable } from '../../state/state-table.js';
import { printRow } from '../../state/table/print-row.js';
import { deletes, inserts, pick, takeRows } from '../../stream/changes.js';
import { compileColumns } from '../../stream/evaluate.js';
import { KeyIndex } from '../../stream/memory/key-index.js';
import { silenced } from '../../stream/report.js';
import { TEXT } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import type { InletHost } from './inlet.js';

/**
 * The rows that a refresh has read, in a state table: refresh, identity, file, batch, row in the batch, then the row.
 * The identity is the primary key; without one, a digest of the whole row, which may come many times.
 */
export class ReloadedRows {
  private readonly table: StateTable;
  private readonly reload: Reload;
  private readonly evaluate: (chunk: StreamChunk) => Column[];
  /** Positions in `table`. */
  private readonly identity: number[];
  private readonly own: number[];
  private batch = 0;

  constructor(
    node: SourceNode,
    private readonly host: InletHost,
  ) {
    const [, schema] = node.tables;
    this.table = host.openProgress(schema);
    this.reload = node.reload as Reload;
    const exprs = this.reload.identity.map(({ expr }) => expr);
    this.evaluate = compileColumns(exprs, silenced(host.expr));
    this.identity = schema.distribution;
    this.own = [...rowRange(schema.key.length, schema.types.length)];
  }

  add(given: StreamChunk, count: number, file: string): void {
    const chunk = given.compact();
    const { length } = chunk;
    if (length === 0) return;
    // Batches are rarer than microseconds, so this is above those of whichever actor had the file before.
    this.batch = Math.max(this.batch + 1, this.committedEpoch());
    const place = [
      columnOf(TEXT, new Array(length).fill(file)),
      repeated(this.batch, length),
      new NumberColumn(Float64Array.from(rowRange(0, length))),
    ];
    const identity = this.identify(this.evaluate(chunk), length);
    this.table.writeChunk(inserts([repeated(count, length), ...identity, ...place, ...chunk.columns], length));
  }

  /** The changes that make the table hold these rows. The table drops those that change nothing. */
  async *differenceFrom(schema: TableSchema, count: number): AsyncGenerator<StreamChunk> {
    const { isKey, columns, identity } = this.reload;
    const owned = this.host.vnodes();
    // Equal rows without a key lie in any vnode, so one actor must pair them off.
    if (!isKey && !owned.has(0)) return;
    const vnodes = isKey ? owned : VnodeBitmap.ALL;
    const { store, release } = this.host.slot.read();
    try {
      for await (const stored of store.table(schema).scan({ vnodes })) {
        const chunk = stored.compact();
        const parts = identity.map(({ column }) => chunk.columns[column]);
        const gone = await this.unmatched(this.identify(parts, chunk.length), chunk.length, count);
        yield deletes(takeRows(pick(chunk.columns, columns), gone), gone.length);
      }
    } finally {
      release();
    }
    const rest = this.table.scan({ prefix: [count], vnodes });
    if (isKey) yield* this.byKey(rest);
    else for await (const chunk of rest) yield chunk.project(this.own);
    this.table.cleanBelow(0, count + 1);
  }

  private committedEpoch(): number {
    const { epoch, release } = this.host.slot.read();
    release();
    return epoch;
  }

  private identify(parts: Column[], length: number): Column[] {
    if (this.reload.isKey) return parts;
    const types = this.reload.identity.map(({ expr }) => expr.type);
    const digestOf = (row: Row): string => hash('sha256', printRow(row, types), 'base64').slice(0, 22);
    return [new TextColumn(inserts(parts, length).rows().map(digestOf))];
  }

  /** The rows that the files no longer have. Without a key, each that they do have uses up one of its twins. */
  private async unmatched(identity: Column[], length: number, count: number): Promise<Int32Array> {
    const { isKey } = this.reload;
    const { slots, added } = this.groupsOf(identity, length);
    const firsts = new Int32Array(added.length);
    const sizes = new Int32Array(added.length);
    for (let row = length - 1; row >= 0; row--) {
      firsts[slots[row]] = row;
      sizes[slots[row]]++;
    }
    const prefixes = [repeated(count, firsts.length), ...takeRows(identity, firsts)];
    const { rows, offsets } = await this.table.lookup(prefixes, firsts.length, Math.max(1, ...sizes));
    const next = offsets.slice();
    const [gone, twins]: number[][] = [[], []];
    for (let row = 0; row < length; row++) {
      const slot = slots[row];
      if (next[slot] < offsets[slot + 1]) twins.push(next[slot]++);
      else gone.push(row);
    }
    if (!isKey) this.table.writeChunk(deletes(takeRows(rows.columns, Int32Array.from(twins)), twins.length));
    return Int32Array.from(gone);
  }

  /** Each key's rows go in one chunk, so that only their outcome is seen. */
  private async *byKey(chunks: AsyncIterable<StreamChunk>): AsyncGenerator<StreamChunk> {
    let held: StreamChunk | undefined;
    for await (const next of chunks) {
      const chunk: StreamChunk = held ? concatChunks([held, next]) : next.compact();
      const { slots } = this.groupsOf(pick(chunk.columns, this.identity), chunk.length);
      const last = slots.indexOf(slots[chunk.length - 1]);
      yield this.rewrites(chunk, slots.subarray(0, last));
      held = chunk.take(rowRange(last, chunk.length));
    }
    if (held) yield this.rewrites(held, new Int32Array(held.length));
  }

  /** Where the table's rule might keep its old row, that is deleted first, and the rule decides among the new ones. */
  private rewrites(chunk: StreamChunk, groups: Int32Array): StreamChunk {
    const [rows, ops]: number[][] = [[], []];
    const emit = (op: number, row: number): void => {
      ops.push(op);
      rows.push(row);
    };
    for (let row = 0; row < groups.length; row++) {
      if (this.reload.overwrites && groups[row] === groups[row + 1]) continue;
      if (!this.reload.overwrites && groups[row] !== groups[row - 1]) emit(DELETE, row);
      emit(INSERT, row);
    }
    return new StreamChunk(Uint8Array.from(ops), takeRows(pick(chunk.columns, this.own), Int32Array.from(rows)));
  }

  private groupsOf(identity: Column[], length: number): ReturnType<KeyIndex['intern']> {
    return new KeyIndex(pick(this.table.schema.types, this.identity)).intern(identity, length);
  }
}

function repeated(value: number, length: number): Column {
  return new NumberColumn(new Float64Array(length).fill(value));
}

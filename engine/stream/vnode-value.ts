import { StreamChunk } from '../chunk/stream-chunk.js';
import type { TableSchema } from '../plan/table-schema.js';
import type { StateTable } from '../state/state-table.js';
import { comparatorOf } from '../types/compare.js';
import type { Datum } from '../types/datum.js';
import type { ExecutorContext } from './executor.js';

/** One value of an actor, stored under each vnode it owns, so that whoever owns them next finds it. */
export class VnodeValue {
  private readonly table: StateTable;

  constructor(
    schema: TableSchema,
    private readonly context: ExecutorContext,
  ) {
    this.table = context.table(schema);
  }

  /** The greatest among the owned vnodes; NULL if they have none. */
  async read(): Promise<Datum> {
    if (this.table.isEmpty) return null;
    const compare = comparatorOf(this.table.schema.types[1]);
    let greatest: Datum = null;
    for await (const chunk of this.table.scan()) {
      for (const [, value] of chunk.rows()) {
        if (value !== null && (greatest === null || compare(value, greatest) > 0)) greatest = value;
      }
    }
    return greatest;
  }

  write(value: Datum): void {
    const rows = this.context.vnodes.toArray().map((vnode) => [vnode, value]);
    this.table.writeChunk(StreamChunk.fromRows(this.table.schema.types, rows));
  }
}

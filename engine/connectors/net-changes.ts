import type { Packed } from '../chunk/bytes.js';
import { KeyEncoder } from '../chunk/key-codec.js';
import { encodeRows } from '../chunk/row-codec.js';
import { isRetraction, type StreamChunk } from '../chunk/stream-chunk.js';
import type { Row } from '../types/datum.js';
import type { ConnectorConfig, SinkBatch } from './connector.js';

/** What became of one key. It has `before`, `after` or both, and then they differ. */
export interface NetChange {
  before?: Row;
  after?: Row;
}

interface Tally {
  key: string;
  count: number;
  chunk: StreamChunk;
  row: number;
}

function itemOf({ bytes, offsets }: Packed, row: number): string {
  return bytes.toString('latin1', offsets[row], offsets[row + 1]);
}

/**
 * Folds changes to one for each key. It counts whole rows, so the order of the changes does not matter: where the
 * sink's key is not the stream's, a key's new row can come before the delete of its old one.
 */
export class ChangeFolder {
  private readonly keys: KeyEncoder;
  private tallies = new Map<string, Tally>();

  constructor(private readonly config: Pick<ConnectorConfig, 'columns' | 'primaryKey'>) {
    this.keys = new KeyEncoder(config.primaryKey.map((column) => ({ type: config.columns[column].type })));
  }

  add(changes: StreamChunk): void {
    const chunk = changes.compact();
    const rows = encodeRows(chunk.columns, chunk.length);
    const keys = this.keys.encode(chunk.project(this.config.primaryKey).columns, chunk.length);
    for (let row = 0; row < chunk.length; row++) {
      const whole = itemOf(rows, row);
      const step = isRetraction(chunk.ops[row]) ? -1 : 1;
      const tally = this.tallies.get(whole);
      if (!tally) this.tallies.set(whole, { key: itemOf(keys, row), count: step, chunk, row });
      else if (tally.count + step === 0) this.tallies.delete(whole);
      else tally.count += step;
    }
  }

  /** The net changes since the last call. */
  take(): NetChange[] {
    const byKey = new Map<string, NetChange>();
    for (const { key, count, chunk, row } of this.tallies.values()) {
      const change = byKey.get(key) ?? {};
      change[count < 0 ? 'before' : 'after'] = chunk.row(row);
      byKey.set(key, change);
    }
    this.tallies = new Map();
    return [...byKey.values()];
  }
}

/** For each epoch that changed anything, one net change for each key of `config.primaryKey`. */
export async function* netChanges(
  changes: ReturnType<SinkBatch['changes']>,
  config: Pick<ConnectorConfig, 'columns' | 'primaryKey'>,
): AsyncGenerator<{ epoch: number; changes: NetChange[] }> {
  const folder = new ChangeFolder(config);
  let open: number | undefined;
  function* close(): Generator<{ epoch: number; changes: NetChange[] }> {
    const net = folder.take();
    if (open !== undefined && net.length > 0) yield { epoch: open, changes: net };
  }
  for await (const { epoch, chunk } of changes) {
    if (epoch !== open) yield* close();
    open = epoch;
    folder.add(chunk);
  }
  yield* close();
}

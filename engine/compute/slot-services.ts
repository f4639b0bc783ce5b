import type { ReadView } from '../rpc/cluster.js';
import type { Logger } from '../rpc/logger.js';
import type { SlotStore } from '../state/slot-store.js';
import type { StoreSnapshot } from '../state/snapshot.js';
import type { Exchange } from './exchange/exchange.js';
import type { Tally } from './slot/tally.js';

/** The slot, as its actors see it. It lasts one generation: a recovery makes a new one. */
export interface SlotServices {
  readonly store: SlotStore;
  readonly exchange: Exchange;
  readonly tally: Tally;
  readonly logger: Logger;
  readonly filesRoot: string | undefined;
  readonly isPaused: boolean;
  /** A larger chunk is fed in pieces, since each of its rows may need a block from the store. */
  readonly maxChunkRows: number;
  /** Aborted when the generation ends. */
  readonly ended: AbortSignal;
  /** Resolves once this epoch, or a later one, is committed and readable here. */
  committed(epoch: number, signal?: AbortSignal): Promise<void>;
  /** Between chunks: writes out mem-tables that have grown large, and lets the event loop run during a long computation. */
  breathe(): Promise<void> | undefined;
  read(): ReadView;
  pinnedSnapshot(jobId: number): Promise<StoreSnapshot>;
  sinkPosition(jobId: number): Promise<number>;
}

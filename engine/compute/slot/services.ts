import type { ReadView } from '../../rpc/cluster.js';
import type { Logger } from '../../rpc/logger.js';
import type { SlotStore } from '../../state/slot-store.js';
import type { StoreSnapshot } from '../../state/snapshot.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import type { Exchange } from '../exchange/exchange.js';
import type { Pace } from '../memory/budget.js';
import type { Turns } from './turns.js';

/** The slot, as its actors see it. It lasts as long as one connection to meta. */
export interface SlotServices {
  readonly store: SlotStore;
  readonly objects: ObjectStore;
  readonly exchange: Exchange;
  readonly turns: Turns;
  readonly logger: Logger;
  readonly filesRoot: string | undefined;
  readonly pace: Pace;
  /** Resolves once this epoch, or a later one, is readable here. */
  reached(epoch: number, signal: AbortSignal): Promise<void>;
  /** Calls back if the work before this barrier gets committed, until `signal` aborts. */
  onCommitted(barrier: number, signal: AbortSignal, callback: () => void): void;
  /** Between chunks: holds caches and mem-tables to their budgets. The result, if any, is a spill to wait for. */
  checkMemory(): Promise<void> | undefined;
  read(): Pick<ReadView, 'epoch' | 'store' | 'release'>;
  pinnedSnapshot(pin: string): Promise<StoreSnapshot>;
  sinkPosition(jobId: number): Promise<number>;
  noteDelivered(jobId: number, epoch: number): void;
}

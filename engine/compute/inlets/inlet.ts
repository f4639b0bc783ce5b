import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { ExprContext } from '../../expr/context.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { Barrier, Edge, Intake, JobSettings } from '../../rpc/barrier.js';
import type { StateTable } from '../../state/state-table.js';
import type { Watermark } from '../../stream/executor.js';
import type { Sizing } from '../../stream/turns/chunk-sizer.js';
import type { Tally } from '../actor/tally.js';
import type { ChannelOwner } from '../exchange/channel.js';
import type { SlotServices } from '../slot/services.js';

/** A barrier waits for the chunk ahead of it, so an inlet reads dear rows in small ones. */
export const INLET_SIZING: Sizing = { targetMs: 250, firstRows: CHUNK_ROWS / 8, fewestRows: 16 };

/** Feeds one inlet node of an actor's fragment. */
export interface Inlet {
  /** At the start, and behind each barrier that changes the actor or its job. The state up to that barrier is readable. */
  configure(): Promise<void> | void;
  /** Feeds a little. False if it has nothing now, or nothing more before `barrier`; it then wakes the actor when it has. */
  pump(barrier: Barrier | undefined): Promise<boolean> | boolean;
  /** Whether all that belongs before the barrier has been fed. */
  hasReached(barrier: Barrier): boolean;
  /** The last chance to feed and to write state in this epoch. */
  onBarrier(barrier: Barrier): Promise<void> | void;
  /** It has nothing to read from, so no watermark can be expected of it. */
  readonly isIdle: boolean;
  /** A barrier has come on some of its channels. */
  readonly isAligning?: boolean;
  close?(): void;
}

/** The actor, as one of its inlets sees it. */
export interface InletHost extends ChannelOwner {
  readonly actorId: number;
  /** The position of the inlet's node. */
  readonly node: number;
  readonly slot: SlotServices;
  readonly expr: ExprContext;
  readonly tally: Tally;
  intake(): Intake;
  vnodes(): VnodeBitmap;
  job(): JobSettings;
  edges(): Edge[];
  splits(): string[];
  /** A table whose keys the inlet shares out among the actors by a rule of its own, not by vnode. */
  openProgress(schema: TableSchema): StateTable;
  /** The actor's share of the job's relation, if its fragment writes that. */
  relationTable(): StateTable;
  feed(chunk: StreamChunk): Promise<void>;
  feedWatermark(watermark: Watermark): Promise<void>;
  /** During long work that feeds nothing: lets other actors run, and throws if this one is to end. */
  breathe(): Promise<void> | undefined;
  /** Calls back once the work before this barrier is committed, unless the actor ends first. */
  onCommitted(barrier: Barrier, callback: () => void): void;
  wakeIn(milliseconds: number): void;
}

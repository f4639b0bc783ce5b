import { type Column, columnOf, NumberColumn } from '../chunk/column.js';
import { DELETE, INSERT, StreamChunk, UPDATE_DELETE } from '../chunk/stream-chunk.js';
import { evaluateConstant } from '../expr/compile.js';
import type { ExprContext } from '../expr/context.js';
import type { HopNode } from '../plan/node.js';
import type { Datum, Interval } from '../types/datum.js';
import { narrow } from '../types/integer.js';
import { intervalSpan } from '../types/interval.js';
import { SqlError } from '../types/sql-error.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';

const MAX_WINDOWS_PER_ROW = 100_000;

/** In microseconds. The planner calls it too, so that no actor is built with spans that it would refuse. */
export function hopSpans(
  node: Pick<HopNode, 'slide' | 'size' | 'offset'>,
  context: ExprContext,
): { slide: number; size: number; offset: number } {
  const [slide, size, offset] = [node.slide, node.size, node.offset].map((expr) => {
    const interval = expr ? evaluateConstant(expr, context) : null;
    return interval === null ? 0 : Number(intervalSpan(interval as Interval));
  });
  if (!(slide > 0 && size > 0 && Number.isSafeInteger(slide + size)))
    throw new SqlError('22023', 'the slide and the size of HOP must be positive, and under 285 years together');
  if (size / slide > MAX_WINDOWS_PER_ROW)
    throw new SqlError('54000', `the size of HOP can be at most ${MAX_WINDOWS_PER_ROW} times its slide`);
  return { slide, size, offset: offset % slide };
}

/**
 * Sliding windows. Window k goes to lane k mod `lanes`, where a row has at most one window. So each lane is the input's
 * own columns plus two, and the changes to one window of one row stay in order.
 */
export class HopExecutor implements Executor {
  private readonly slide: number;
  private readonly size: number;
  private readonly offset: number;
  private readonly lanes: number;

  constructor(
    private readonly node: HopNode,
    context: ExecutorContext,
  ) {
    ({ slide: this.slide, size: this.size, offset: this.offset } = hopSpans(node, context.expr));
    this.lanes = Math.ceil(this.size / this.slide);
  }

  async onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    const times = chunk.columns[this.node.timeColumn] as NumberColumn;
    for (let lane = 0; lane < this.lanes; lane++) {
      const { starts, ends, visibility } = this.windowsOf(times, lane);
      const ops = this.opsOf(chunk.ops, starts);
      await output.chunk(new StreamChunk(ops, [...chunk.columns, starts, ends], visibility));
    }
  }

  async onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    await output.watermark(watermark);
    if (watermark.column !== this.node.timeColumn || !Number.isFinite(Number(watermark.value))) return;
    const [size, slide] = [this.size, this.slide].map(BigInt);
    const passed = BigInt(watermark.value as number | bigint) - size;
    const start = passed - floorMod(passed - BigInt(this.offset), slide) + slide;
    const { length } = this.node.types;
    await output.watermark({ column: length - 2, value: narrow(start) });
    await output.watermark({ column: length - 1, value: narrow(start + size) });
  }

  private windowsOf(times: NumberColumn, lane: number): { starts: Column; ends: Column; visibility: Uint8Array } {
    const { values, nulls } = times;
    const { size } = this;
    const period = this.lanes * this.slide;
    const phase = this.offset + lane * this.slide;
    const limit = Number.MAX_SAFE_INTEGER - 3 * period;
    const starts = new Float64Array(values.length);
    const ends = new Float64Array(values.length);
    const visibility = new Uint8Array(values.length);
    let start = Number.NaN;
    for (let row = 0; row < values.length; row++) {
      if (nulls !== null && nulls[row] === 1) continue;
      const time = values[row];
      if (!(Math.abs(time) < limit)) return this.farWindowsOf(times, BigInt(period), BigInt(phase));
      if (!(time >= start && time < start + period)) start = time - ((((time - phase) % period) + period) % period);
      starts[row] = start;
      ends[row] = start + size;
      if (time < start + size) visibility[row] = 1;
    }
    return { starts: new NumberColumn(starts), ends: new NumberColumn(ends), visibility };
  }

  /** For times that doubles do not hold exactly. An infinite one is in no window. */
  private farWindowsOf(times: NumberColumn, period: bigint, phase: bigint): ReturnType<HopExecutor['windowsOf']> {
    const size = BigInt(this.size);
    const starts = Array.from(times.values, (rounded, row) => {
      if (times.get(row) === null || !Number.isFinite(rounded)) return null;
      const time = BigInt(times.get(row) as number | bigint);
      const since = floorMod(time - phase, period);
      return since < size ? time - since : null;
    });
    const shifted = (by: bigint): Column =>
      columnOf(
        this.node.types[this.node.timeColumn],
        starts.map((start): Datum => (start === null ? null : narrow(start + by))),
      );
    return {
      starts: shifted(0n),
      ends: shifted(size),
      visibility: Uint8Array.from(starts, (start) => Number(start !== null)),
    };
  }

  /** An update that moves a row to another window changes its key. */
  private opsOf(given: Uint8Array, starts: Column): Uint8Array {
    let ops = given;
    for (let row = given.indexOf(UPDATE_DELETE); row >= 0; row = given.indexOf(UPDATE_DELETE, row + 2)) {
      if (starts.get(row) === starts.get(row + 1)) continue;
      if (ops === given) ops = Uint8Array.from(given);
      ops[row] = DELETE;
      ops[row + 1] = INSERT;
    }
    return ops;
  }
}

function floorMod(value: bigint, modulus: bigint): bigint {
  return ((value % modulus) + modulus) % modulus;
}

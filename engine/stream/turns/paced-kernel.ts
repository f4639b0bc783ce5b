import { CHUNK_ROWS, rowRange, type StreamChunk, UPDATE_DELETE } from '../../chunk/stream-chunk.js';
import { ERROR_REPORTER, type ExprContext } from '../../expr/context.js';
import { Overrun, withDeadline } from '../../expr/deadline.js';
import type { Kernel } from '../../expr/program.js';
import { needsConnection } from '../../expr/resolve.js';
import { callsUserFunction } from '../../expr/user-calls.js';
import type { Expr } from '../../plan/expr.js';
import type { ExecutorContext } from '../executor.js';
import { ChunkSizer } from './chunk-sizer.js';
import { TURN_MS } from './turns.js';

const FIRST_ROWS = 16;
/** Rows can be far dearer than those before them. An evaluation that takes this long is given up, and done in smaller pieces. */
const DEADLINE_MS = 50;

export type KernelContext = Pick<ExecutorContext, 'expr' | 'isBatch' | 'beforeChunk'>;

/** Evaluates expressions for as many rows at a time as take about one turn, whatever a row costs. */
export class PacedKernel<Result> {
  private readonly kernel: Kernel<Result>;
  private readonly sizer: ChunkSizer;
  /** What acts on the connection, such as `pg_sleep`, must not be evaluated twice. */
  private readonly isRepeatable: boolean;
  /** During an attempt: the rows' errors, which are reported only if the attempt is not given up. */
  private reports: (() => void)[] | undefined;

  constructor(
    exprs: readonly Expr[],
    compile: (context: ExprContext) => Kernel<Result>,
    private readonly context: KernelContext,
  ) {
    const isTrivial = exprs.every(({ kind }) => kind === 'column' || kind === 'constant');
    const firstRows = isTrivial ? CHUNK_ROWS : exprs.some(callsUserFunction) ? 1 : FIRST_ROWS;
    this.sizer = new ChunkSizer({ targetMs: TURN_MS, firstRows });
    this.isRepeatable = !exprs.some(needsConnection);
    this.kernel = compile(this.holdingReports(context));
  }

  /** How many rows to give the next attempt. */
  get rows(): number {
    return this.sizer.rows;
  }

  /** Undefined if it took too long, after which `rows` is lower. */
  attempt(chunk: StreamChunk): Result | undefined {
    const began = performance.now();
    const reports: (() => void)[] = [];
    // Two rows may be one update, which is never split.
    const deadlineMs = chunk.length > 2 && this.isRepeatable ? DEADLINE_MS : Number.POSITIVE_INFINITY;
    let result: Result;
    try {
      this.reports = reports;
      result = withDeadline(deadlineMs, () => this.kernel(chunk));
    } catch (error) {
      if (!(error instanceof Overrun)) throw error;
      this.sizer.record(1, Number.POSITIVE_INFINITY);
      return undefined;
    } finally {
      this.reports = undefined;
    }
    this.sizer.record(chunk.length, performance.now() - began);
    for (const report of reports) report();
    return result;
  }

  /** Evaluates a chunk in pieces, with a turn between them, and hands each to `use`. */
  async each(chunk: StreamChunk, use: (piece: StreamChunk, result: Result) => Promise<void> | void): Promise<void> {
    for (let start = 0; start < chunk.length; ) {
      let end = this.rows === CHUNK_ROWS ? chunk.length : Math.min(start + this.rows, chunk.length);
      if (chunk.ops[end - 1] === UPDATE_DELETE) end++;
      const piece = end - start === chunk.length ? chunk : chunk.take(rowRange(start, end));
      const result = this.attempt(piece);
      if (result !== undefined) {
        await use(piece, result);
        start = end;
      }
      if (start < chunk.length) await this.context.beforeChunk?.();
    }
  }

  private holdingReports({ expr, isBatch }: KernelContext): ExprContext {
    const reporter = expr.get(ERROR_REPORTER);
    // In a SELECT the first error ends the statement.
    if (isBatch || !reporter) return expr;
    return expr.with(ERROR_REPORTER, (...report) => {
      if (this.reports) this.reports.push(() => reporter(...report));
      else reporter(...report);
    });
  }
}

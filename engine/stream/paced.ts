import { rowRange, UPDATE_DELETE } from '../chunk/stream-chunk.js';
import { callsUserFunction } from '../expr/user-calls.js';
import type { Expr } from '../plan/expr.js';
import type { PlanNode } from '../plan/node.js';
import type { Executor, ExecutorContext } from './executor.js';

const FIRST_ROWS = 8;
/** Bounds how long a piece takes if all its rows turn out to loop. */
const MOST_ROWS = 1024;
const PIECE_MS = 100;

function runsUserCode(node: PlanNode): boolean {
  const any = (exprs: (Expr | undefined)[]): boolean => exprs.some((expr) => expr && callsUserFunction(expr));
  switch (node.kind) {
    case 'filter':
      return any([node.predicate]);
    case 'project':
    case 'memoize':
      return any(node.exprs);
    case 'projectSet':
      return any(node.calls);
    case 'join':
    case 'temporalJoin':
      return any([node.condition]);
    case 'aggregate':
      return node.calls.some((call) => call.functionId !== undefined || any([...call.args, call.filter]));
    default:
      return false;
  }
}

/**
 * A user's function blocks the thread. An executor that calls one gets its chunks in pieces that take a moment each, so
 * that between them the thread answers its peers and a SELECT can be cancelled.
 */
export function paced(executor: Executor | undefined, node: PlanNode, context: ExecutorContext): Executor | undefined {
  if (!executor || !runsUserCode(node)) return executor;
  const onPiece = executor.onChunk.bind(executor);
  let size = FIRST_ROWS;
  executor.onChunk = async (chunk, input, output) => {
    for (let start = 0; start < chunk.length; ) {
      let end = Math.min(start + size, chunk.length);
      if (chunk.ops[end - 1] === UPDATE_DELETE) end++;
      if (start > 0) await context.beforeChunk?.();
      const began = performance.now();
      await onPiece(end - start === chunk.length ? chunk : chunk.take(rowRange(start, end)), input, output);
      const fitting = Math.ceil(((end - start) * PIECE_MS) / (performance.now() - began));
      size = Math.min(fitting, 4 * size, MOST_ROWS);
      start = end;
    }
  };
  return executor;
}

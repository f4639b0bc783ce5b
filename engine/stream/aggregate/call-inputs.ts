import type { Column, NumberColumn } from '../../chunk/column.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { strictArguments } from '../../expr/aggregates/registry.js';
import type { ExprContext } from '../../expr/context.js';
import { compileColumns } from '../evaluate.js';
import type { CallShape } from './shape.js';

export interface CallInput {
  /** 1 for a row that enters, -1 for one that leaves, 0 for one that the call ignores. */
  signs: Int8Array;
  /** The call's sort keys, then its arguments. */
  columns: Column[];
}

export function signsOf(ops: Uint8Array): Int8Array {
  const signs = new Int8Array(ops.length);
  for (let row = 0; row < ops.length; row++) signs[row] = 1 - 2 * (ops[row] & 1);
  return signs;
}

function ignoreNulls(signs: Int8Array, { nulls }: Column): void {
  if (nulls !== null) for (let row = 0; row < signs.length; row++) if (nulls[row] === 1) signs[row] = 0;
}

/** What a call sees of a chunk, given the signs of all its rows. */
export function compileCallInput(
  { call, sortKeys }: CallShape,
  context: ExprContext,
): (chunk: StreamChunk, signs: Int8Array) => CallInput {
  const evaluate = compileColumns([...sortKeys.map((key) => key.expr), ...call.args], context);
  const filter = call.filter && compileColumns([call.filter], context);
  const strict = strictArguments(call).map((position) => sortKeys.length + position);
  return (chunk, all) => {
    const signs = all.slice();
    if (filter) {
      const passes = filter(chunk)[0] as NumberColumn;
      const { values } = passes;
      for (let row = 0; row < signs.length; row++) signs[row] *= values[row];
      ignoreNulls(signs, passes);
    }
    const columns = evaluate(chunk);
    for (const position of strict) ignoreNulls(signs, columns[position]);
    return { signs, columns };
  };
}

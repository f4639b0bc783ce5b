import { columnOf } from '../chunk/column.js';
import { rowRange } from '../chunk/stream-chunk.js';
import { USER_AGGREGATES } from '../expr/aggregates/registry.js';
import { ERROR_REPORTER, type ExprContext, FUNCTION_LOOKUP } from '../expr/context.js';
import { type BatchFunction, UDF_RUNTIME, userFunction } from '../expr/user-calls.js';
import type { Catalog, FunctionObject } from '../plan/catalog.js';
import { arrayOf } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { SqlError } from '../types/sql-error.js';
import { Batcher } from './batcher.js';
import { failureOf } from './errors.js';
import { javascriptFolds } from './javascript/aggregate.js';
import { javascriptCrossing } from './javascript/functions.js';
import { limitsOf } from './limits.js';
import { wasmCrossing } from './wasm/functions.js';

/** How many times its memory limit a function may return for one chunk, all of which the engine holds at once. */
const RESULT_FACTOR = 2;

function batchFunction(definition: FunctionObject): BatchFunction {
  const cross = (definition.language === 'javascript' ? javascriptCrossing : wasmCrossing)(definition);
  const type = definition.form === 'table' ? arrayOf(definition.returns) : definition.returns;
  const batcher = new Batcher(definition);
  return (args, count, fail) => {
    const values = new Array<Datum>(count).fill(null);
    const failures: [number, SqlError][] = [];
    let room = RESULT_FACTOR * limitsOf(definition).memoryBytes;
    batcher.run(
      count,
      (from, to, allowedMs) => {
        if (room < 0) throw new SqlError('53200', 'the results for one chunk of rows are over twice its memory limit');
        const some = to - from === count ? args : args.map((column) => column.take(rowRange(from, to)));
        const results = cross(some, to - from, allowedMs);
        room -= results.bytes;
        for (let row = from; row < to; row++) values[row] = results.values[row - from];
        for (const [row, error] of results.errors) failures.push([from + row, failureOf(definition, error)]);
      },
      fail,
    );
    for (const [row, error] of failures) {
      values[row] = null;
      fail(row, error);
    }
    return columnOf(type, values);
  };
}

/** Lets expressions call the catalog's functions. No library is loaded until one is called. */
export function withFunctions(context: ExprContext, catalog: () => Catalog): ExprContext {
  return context
    .with(FUNCTION_LOOKUP, (id) => {
      const object = catalog().get(id);
      return object?.kind === 'function' ? object : undefined;
    })
    .with(UDF_RUNTIME, batchFunction)
    .with(USER_AGGREGATES, ({ functionId, name }, callContext) =>
      javascriptFolds(userFunction(functionId as number, callContext), (error) => {
        const reporter = callContext.get(ERROR_REPORTER);
        if (!reporter) throw error;
        reporter(error, name);
      }),
    );
}

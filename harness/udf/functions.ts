import { readFileSync } from 'node:fs';
import { type Column, columnOf } from '../../engine/chunk/column.js';
import { StreamChunk } from '../../engine/chunk/stream-chunk.js';
import { compileProjection } from '../../engine/expr/compile.js';
import { ERROR_REPORTER, ExprContext } from '../../engine/expr/context.js';
import type { FunctionObject } from '../../engine/plan/catalog.js';
import { columnRef, type Expr } from '../../engine/plan/expr.js';
import type { DdlContext } from '../../engine/sql/ddl/context.js';
import { OfflineCatalog } from '../../engine/sql/offline.js';
import { arrayOf, type DataType } from '../../engine/types/data-type.js';
import { formatDatum, parseDatum } from '../../engine/types/text.js';
import { withFunctions } from '../../engine/udf/index.js';
import { CHECKOUT } from '../system/checkout.js';

type Text = string | null;

/** functions.rs, as the arrow-udf crate builds it, gzipped. */
export function rustModule(): Buffer {
  return readFileSync(new URL('harness/udf/functions.wasm.gz', CHECKOUT));
}

/** A function in a catalog of its own, called as a view calls it. Values are PostgreSQL's text. */
export class TestFunction {
  /** `SQLSTATE message`, of the rows that have failed. */
  readonly errors: string[] = [];
  readonly context: ExprContext;

  private constructor(
    readonly definition: FunctionObject,
    catalog: OfflineCatalog,
  ) {
    this.context = withFunctions(ExprContext.EMPTY, () => catalog.context().catalog).with(ERROR_REPORTER, (error) => {
      this.errors.push(`${error.code} ${error.message}`);
    });
  }

  static async create(sql: string, overrides: Partial<DdlContext> = {}): Promise<TestFunction> {
    const catalog = new OfflineCatalog();
    const plan = await catalog.run(sql, { isOffline: false, ...overrides });
    return new TestFunction(plan?.change?.put?.[0] as FunctionObject, catalog);
  }

  /** Its call on the first columns of a chunk. */
  get expr(): Expr {
    const { id, args, returns, form } = this.definition;
    const type = form === 'table' ? arrayOf(returns) : returns;
    return { kind: 'udf', functionId: id, args: args.map((arg, i) => columnRef(i, arg.type)), type };
  }

  chunkOf(rows: Text[][]): StreamChunk {
    const columnAt = (type: DataType, i: number): Column =>
      columnOf(
        type,
        rows.map((row) => (row[i] === null ? null : parseDatum(row[i], type))),
      );
    return new StreamChunk(
      new Uint8Array(rows.length),
      this.definition.args.map(({ type }, i) => columnAt(type, i)),
    );
  }

  /** Evaluates for one chunk. */
  call(rows: Text[][], expr = this.expr): Text[] {
    const [results] = compileProjection([expr], this.context)(this.chunkOf(rows));
    return rows.map((_, row) => (results.get(row) === null ? null : formatDatum(results.get(row), expr.type)));
  }

  /** For a function of one argument. */
  map(...values: Text[]): Text[] {
    return this.call(values.map((value) => [value]));
  }
}

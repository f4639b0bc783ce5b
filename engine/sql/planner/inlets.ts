import { layoutOf as columnLayout } from '../../chunk/column.js';
import { isRefreshable } from '../../connectors/files/options.js';
import { declarationOf } from '../../connectors/index.js';
import type { ColumnDefinition, RelationObject } from '../../plan/catalog.js';
import type { ConnectorSpec } from '../../plan/connector-spec.js';
import { call, columnRef, type Expr } from '../../plan/expr.js';
import type { Reload } from '../../plan/node.js';
import type { TableSchema } from '../../plan/table-schema.js';
import { unsupported } from '../../types/sql-error.js';
import { type LogicalColumn, refTo, type Scan, type SystemScan, type Values } from '../logical.js';
import type { Columns } from '../optimizer/columns.js';
import { references, substitute } from '../optimizer/expressions.js';
import { idsOf } from '../optimizer/tree.js';
import { type Demand, readOnce } from './access-path.js';
import type { Lowering } from './lowering.js';
import { extending, projected, renamed } from './operators.js';
import { columnMap, layoutOf, type NodeSpec, SINGLE, type Stream, type Traits } from './stream.js';

/** A stream with no input. `spec` gets the positions in `columns` that are read. */
export function inlet(
  columns: LogicalColumn[],
  spec: (read: number[]) => NodeSpec,
  traits: Partial<Traits> = {},
): Stream {
  return {
    columns: columnMap(columns),
    key: null,
    appendOnly: true,
    distribution: SINGLE,
    watermarks: [],
    isFinal: false,
    ...traits,
    inputs: [],
    needs: () => [],
    build: (_, wanted) => {
      const ids = new Set(wanted);
      const read = [...columns.keys()].filter((position) => ids.has(columns[position].id));
      return { spec: spec(read), inputs: [], layout: layoutOf(read.map((position) => columns[position].id)) };
    },
  };
}

export function lowerValues(lowering: Lowering, { rows, columns }: Values): Stream {
  lowering.refuseClock(rows.flat());
  return inlet(
    columns,
    (read) => ({ kind: 'values', rows: rows.map((row) => read.map((position) => row[position])) }),
    {
      key: lowering.isIncremental && rows.length <= 1 ? [] : null,
    },
  );
}

export function lowerSystemScan(lowering: Lowering, { name, columns }: SystemScan): Stream {
  if (lowering.isIncremental) throw unsupported(`reading ${name} in a materialized view`);
  return inlet(columns, (read) => ({ kind: 'systemScan', name, columns: read }));
}

/** A SELECT reads only as much as `demand` allows. */
export function lowerScan(lowering: Lowering, scan: Scan, demand: Demand = { conditions: [] }): Stream {
  const { relation } = scan;
  const { catalog } = lowering.statement;
  if (relation.table) return catalog ? readOnce(scan, demand, catalog) : changesOf(scan);
  if (isMirrored(relation)) {
    throw unsupported(`reading source "${relation.name}" itself`, {
      hint: "It stands for a database. Use CREATE TABLE … FROM it TABLE 'schema.table'.",
    });
  }
  if (catalog) {
    throw unsupported(`SELECT from source "${relation.name}"`, {
      hint: 'A source stores no rows. Create a materialized view on it, or a table with its connector.',
    });
  }
  const own = scan.columns.map((column) => lowering.columns.like(column));
  const read = sourceRows(relation, own, lowering.columns);
  const { stream, columns } = completeRows(read.stream, relation, read.columns, lowering.columns);
  const pairs = columns.map(({ id }, i): [number, number] => [id, scan.columns[i].id]);
  return renamed(stream, pairs, lowering.columns);
}

export function changesOf(
  { relation, columns }: Scan,
  { changesOnly = false }: { changesOnly?: boolean } = {},
): Stream {
  const table = relation.table as TableSchema;
  const ids = (positions: number[]): number[] => positions.map((position) => columns[position].id);
  // An overwritten row of a table is retracted whatever its time, unless that is part of its key.
  const holds = (column: number): boolean =>
    relation.kind !== 'table' || relation.appendOnly || relation.streamKey.includes(column);
  return inlet(
    columns,
    (read) => ({ kind: 'scan', relationId: relation.id, table, columns: read, ...(changesOnly && { changesOnly }) }),
    {
      key: ids(relation.streamKey),
      appendOnly: relation.appendOnly,
      distribution: layoutOf(ids(table.distribution)),
      watermarks: ids(relation.watermarks.map(({ column }) => column).filter(holds)),
    },
  );
}

/** A stream, and its column for each of a relation's. */
export interface Rows {
  stream: Stream;
  columns: LogicalColumn[];
}

/** Replaces the columns for which `definition` gives an expression. */
function redefine(rows: Rows, columns: Columns, definition: (position: number) => Expr | undefined): Rows {
  const replaced = rows.columns.map((column, position) => {
    const expr = definition(position);
    return expr && { column: columns.like(column), expr };
  });
  const computed = replaced.filter((item) => item !== undefined);
  return {
    stream: projected(rows.stream, computed),
    columns: rows.columns.map((own, i) => replaced[i]?.column ?? own),
  };
}

export function isMirrored(relation: RelationObject): boolean {
  return declarationOf(relation)?.mirroredTables !== undefined;
}

/** What a connector gives, with defaults in place of the fields that it leaves out. A mirror leaves out none. `own` may end in fields that are no columns. */
export function sourceRows(relation: RelationObject, own: LogicalColumn[], columns: Columns): Rows {
  const fields = own.map(({ name, type }, position) => {
    const { hidden, generated } = relation.columns[position] ?? {};
    return hidden || generated ? null : { name, type };
  });
  const connector = relation.connector as ConnectorSpec;
  const marked = relation.watermarks.find(
    ({ column }) => fields[column] && columnLayout(own[column].type) === 'number',
  );
  const mirrors = isMirrored(relation);
  const stream = inlet(
    own,
    (read) => ({
      kind: 'source',
      relationId: relation.id,
      connector,
      fields: read.map((position) => fields[position]),
      ...(marked && read.includes(marked.column) && { eventTime: read.indexOf(marked.column) }),
      ...(mirrors && { storedColumns: read }),
      ...(isRefreshable(relation) && { reload: reloadOf(relation, read) }),
    }),
    { distribution: mirrors ? SINGLE : null, appendOnly: relation.appendOnly },
  );
  if (mirrors) return { stream, columns: own };
  return redefine({ stream, columns: own }, columns, (position) => {
    const value = supplied(relation.columns[position] ?? own[position], refTo(own[position]));
    return value.kind === 'column' ? undefined : value;
  });
}

function supplied({ default: fallback, type }: ColumnDefinition, read: Expr): Expr {
  return fallback ? call('coalesce', [read, fallback], type) : read;
}

function reloadOf({ columns, primaryKey, onConflict }: RelationObject, read: number[]): Reload {
  const row = new Map(
    read.map((column, index) => [column, supplied(columns[column], columnRef(index, columns[column].type))]),
  );
  const isKey = primaryKey.length > 0;
  const compared = isKey ? primaryKey : read.filter((column) => !columns[column].hidden && !columns[column].generated);
  const identity = compared.map((column) => {
    const { generated } = columns[column];
    return { column, expr: generated ? substitute(generated, row) : (row.get(column) as Expr) };
  });
  const overwrites = !onConflict || (onConflict.action === 'overwrite' && onConflict.versionColumns.length === 0);
  return { columns: read, identity, isKey, overwrites };
}

/** Computes the generated columns, then drops late rows and adds the watermarks. */
export function completeRows(input: Stream, relation: RelationObject, own: LogicalColumn[], columns: Columns): Rows {
  const overRow = (expr: Expr, row: LogicalColumn[]): Expr => substitute(expr, new Map(row.map(refTo).entries()));
  const rows = redefine({ stream: input, columns: own }, columns, (position) => {
    const { generated } = relation.columns[position];
    return generated && overRow(generated, own);
  });
  let { stream } = rows;
  for (const watermark of relation.watermarks) {
    if (!watermark.expr) continue;
    const id = idsOf(rows.columns)[watermark.column];
    const expr = overRow(watermark.expr, rows.columns);
    stream = extending(
      stream,
      [id, ...references(expr)],
      (port) => ({ kind: 'watermarkFilter', column: port.at(id), expr: port.bind(expr) }),
      { watermarks: [...stream.watermarks, id] },
    );
  }
  return { stream, columns: rows.columns };
}

import { UNCHANGED_COLUMNS } from '../../connectors/connector.js';
import { isRefreshable } from '../../connectors/files/options.js';
import { ExprContext, TIME_ZONE } from '../../expr/context.js';
import type { ColumnDefinition, RelationObject } from '../../plan/catalog.js';
import { columnRef, constant, type Expr, type SortKey } from '../../plan/expr.js';
import type { JobPlan, MaterializeNode } from '../../plan/node.js';
import { ascending, type ColumnOrder, type TableSchema } from '../../plan/table-schema.js';
import { arrayOf, type Field, TEXT } from '../../types/data-type.js';
import { unsupported } from '../../types/sql-error.js';
import { type BoundQuery, type LogicalColumn, refTo, type Scan } from '../logical.js';
import { Columns } from '../optimizer/columns.js';
import { substitute } from '../optimizer/expressions.js';
import { idsOf } from '../optimizer/tree.js';
import { fragmentPlans, TableIds } from './assemble.js';
import { admittedBy } from './constraints.js';
import { changesOf, completeRows, inlet, isMirrored, sourceRows } from './inlets.js';
import { isGathered, type Lowering } from './lowering.js';
import { arranged, assuming, exchanged, extending, type Placed, placedByKey, projected } from './operators.js';
import { finalRows, orderOf } from './ordered.js';
import { lowerQuery } from './query.js';
import { united } from './row-wise.js';
import { type Stream, typeOf, unique } from './stream.js';
import { Translator } from './translator.js';

export interface JobOptions {
  jobId: number;
  timeZone: string;
  emitOnWindowClose?: boolean;
}

export interface PlannedJob {
  plan: JobPlan;
  /** To spread into the relation's catalog object. Hidden key columns follow the query's own. */
  relation: Pick<RelationObject, 'columns' | 'streamKey' | 'appendOnly' | 'watermarks' | 'jobId' | 'table'>;
  /** What its temporal joins need of `NewJob.backfillOrder`. */
  backfillOrder: [number, number][];
}

/** Expressions count the columns of the indexed relation. */
export interface IndexDefinition {
  keys: (SortKey & Pick<Field, 'name'>)[];
  include: { name: string; expr: Expr }[];
  /** How many leading keys choose a row's vnode. By default one. */
  distributedBy?: number;
}

interface SinkShape {
  into?: SinkTarget;
  discards?: boolean;
}

interface SinkTarget {
  table: RelationObject;
  /** Deletes are dropped, and updates become inserts. */
  isForcedToAppend: boolean;
}

/** What a job stores. Columns go by id. */
interface Result extends Placed {
  ids: number[];
  columns: ColumnDefinition[];
  /** What leads the table's key. */
  order?: ColumnOrder[];
  table?: Partial<TableSchema>;
  /** The column that `writing.unchanged` speaks of. */
  unchangedId?: number;
  writing?: Partial<
    Pick<
      MaterializeNode,
      'onConflict' | 'checksDeletes' | 'versionColumns' | 'logOnly' | 'discards' | 'target' | 'unchanged'
    >
  >;
}

class Job {
  readonly lowering: Lowering;

  constructor(
    private readonly options: JobOptions,
    nextColumnId = 0,
  ) {
    const statement = {
      columns: new Columns(nextColumnId),
      context: ExprContext.EMPTY.with(TIME_ZONE, options.timeZone),
      tableIds: new TableIds(options.jobId),
      isSelect: false,
      emitOnWindowClose: options.emitOnWindowClose === true,
      backfillOrder: [],
      isOneOff: false,
    };
    this.lowering = new Translator(statement);
  }

  scanOf(relation: RelationObject): Scan {
    return {
      kind: 'scan',
      relation,
      columns: relation.columns.map(({ name, type }) => this.lowering.columns.fresh(name, type)),
    };
  }

  /** Also gives the id of each column, hidden ones included. */
  materialize({ stream, hashed, order = [], ...result }: Result): { job: PlannedJob; ids: number[] } {
    const { tableIds, backfillOrder } = this.lowering.statement;
    const streamKey = stream.key as number[];
    const keyIds = unique([...order.map(({ column }) => column), ...streamKey]);
    const hidden = keyIds.filter((id) => !result.ids.includes(id));
    const ids = [...result.ids, ...hidden];
    const columns = [...result.columns];
    for (const id of hidden) columns.push({ name: unusedName(columns), type: typeOf(stream, id), hidden: true });
    const positions = (some: number[]): number[] => some.map((id) => ids.indexOf(id));
    const table: TableSchema = {
      id: tableIds.relation,
      name: result.writing?.logOnly ? 'changes' : 'rows',
      types: columns.map(({ type }) => type),
      key: keyIds.map((id) => ({
        ...(order.find(({ column }) => column === id) ?? ascending(id)),
        column: ids.indexOf(id),
      })),
      distribution: positions(hashed),
      prefixLength: keyIds.length,
      ...result.table,
    };
    const spec = { kind: 'materialize', onConflict: 'none', ...result.writing } as const;
    const input = arranged(stream, result.unchangedId === undefined ? ids : [...ids, result.unchangedId]);
    const root: Stream = {
      ...extending(input, [], () => spec),
      build: ([port]) => ({
        spec: { ...spec, tables: [table] },
        inputs: [port],
        layout: port.layout.slice(0, ids.length),
      }),
    };
    const fragments = fragmentPlans(root, tableIds);
    const watermarks = ids.flatMap((id, column) => (stream.watermarks.includes(id) ? [{ column }] : []));
    const { jobId, timeZone } = this.options;
    const relation = {
      columns,
      streamKey: positions(streamKey),
      appendOnly: stream.appendOnly,
      watermarks,
      jobId,
      table,
    };
    return { job: { plan: { fragments, timeZone }, relation, backfillOrder }, ids };
  }
}

function unusedName(columns: ColumnDefinition[]): string {
  const taken = new Set(columns.map(({ name }) => name));
  let number = 1;
  while (taken.has(`_key_${number}`)) number++;
  return `_key_${number}`;
}

/** Nothing where the changes can go into the table as they come: those of a key are in order, and it keeps no old values. */
function nettingFor(
  { table, isForcedToAppend }: SinkTarget,
  { key, appendOnly }: Stream,
  output: number[],
): MaterializeNode['target'] {
  const { primaryKey, onConflict: { action = 'overwrite', versionColumns = [] } = {} } = table;
  if (appendOnly) return undefined;
  if (isForcedToAppend) return { key: [], sendsDeletes: 'none' };
  const isOrdered = key?.every((id) => primaryKey.some((position) => output[position] === id));
  const merges = action === 'updateIfNotNull';
  if (isOrdered && !merges) return undefined;
  // A generated key is computed only in the table, so its changes meet in one actor and all deletes go first.
  if (primaryKey.some((position) => table.columns[position].generated)) return { key: [], sendsDeletes: 'all' };
  const upserts = merges || (action === 'overwrite' && versionColumns.length === 0);
  return { key: primaryKey, sendsDeletes: upserts ? 'unlessKeyIsInserted' : 'all' };
}

function planQuery(query: BoundQuery, options: JobOptions, sink?: SinkShape): PlannedJob {
  const job = new Job(options, query.nextColumnId);
  const { lowering } = job;
  const { output, order, stream: changes } = lowerQuery(lowering, query);
  let stream = options.emitOnWindowClose ? finalRows(lowering, changes, output) : changes;
  if (sink?.into) stream = admittedBy(sink.into.table, lowering, stream, output);
  const { key, appendOnly } = stream;
  if (appendOnly && key !== null) {
    // A fresh row id is cheaper to store than several hidden columns, and needs no shuffle.
    const isPlaced = isGathered(stream, key);
    if (!key.every((id) => output.includes(id)) && (key.length > 1 || !isPlaced))
      stream = assuming(stream, { key: null });
  }
  const target = sink?.into && nettingFor(sink.into, stream, output);
  if (target && target.sendsDeletes !== 'none')
    stream = exchanged(
      lowering.keyed(stream),
      target.key.map((position) => output[position]),
    );
  const writing = sink && { logOnly: true, ...(sink.discards && { discards: true }), ...(target && { target }) };
  const columns = query.output.map(({ name, type }) => ({ name, type }));
  return job.materialize({ ...placedByKey(stream, lowering.columns), ids: output, columns, order, writing }).job;
}

/** The query's ORDER BY leads the key of the view's table. */
export function planView(query: BoundQuery, options: JobOptions): PlannedJob {
  return planQuery(query, options);
}

/** For a sink into a table, the query gives whole rows of that table, which computes the generated columns itself. */
export function planSink(query: BoundQuery, options: JobOptions, sink: SinkShape = {}): PlannedJob {
  return planQuery({ ...query, order: [] }, options, sink);
}

export function planSubscription(
  relation: RelationObject,
  options: JobOptions,
  shown: number[] = [...relation.columns.keys()],
): PlannedJob {
  const job = new Job(options);
  const scan = job.scanOf(relation);
  const placed = placedByKey(changesOf(scan, { changesOnly: true }), job.lowering.columns);
  const columns = shown.map((position) => {
    const { name, type, hidden } = relation.columns[position];
    return { name, type, ...(hidden && { hidden }) };
  });
  const ids = shown.map((position) => scan.columns[position].id);
  return job.materialize({ ...placed, ids, columns, writing: { logOnly: true } }).job;
}

export function planIndex(
  relation: RelationObject,
  { keys, include, distributedBy = 1 }: IndexDefinition,
  options: JobOptions,
): PlannedJob & { relation: Pick<RelationObject, 'index'> } {
  const job = new Job(options);
  const scan = job.scanOf(relation);
  const row = new Map(scan.columns.map(refTo).entries());
  const own = [...keys, ...include];
  const exprs = own.map(({ expr }) => substitute(expr, row));
  const computed = job.lowering.compute(changesOf(scan), exprs);
  const order = orderOf(
    keys.map((key, i) => ({ ...key, expr: exprs[i] })),
    computed,
  );
  const hashed = order.slice(0, distributedBy).map(({ column }) => column);
  const { job: planned, ids } = job.materialize({
    ...placedByKey(exchanged(computed.stream, hashed), job.lowering.columns),
    ids: exprs.map(computed.idOf),
    columns: own.map(({ name, expr }) => ({ name, type: expr.type })),
    order,
    table: { prefixLength: hashed.length },
  });
  const hidden = ids
    .slice(own.length)
    .map((id) => columnRef(idsOf(scan.columns).indexOf(id), typeOf(computed.stream, id)));
  const index = { relationId: relation.id, exprs: [...own.map(({ expr }) => expr), ...hidden], keyCount: keys.length };
  return { ...planned, relation: { ...planned.relation, index } };
}

/** The table has its row id column already, if it has no primary key. */
export function planTable(table: RelationObject, options: JobOptions): PlannedJob {
  const job = new Job(options);
  const { columns } = job.lowering;
  const { appendOnly, rowIdColumn, connector, retentionSeconds } = table;
  const isFed =
    connector !== undefined && !connector.options.some(([name, value]) => name === 'connector' && value === 'webhook');
  if (isFed && table.checks?.length) throw unsupported('CHECK on a table with a connector');
  // A mirror's reader looks up rows that it has just emitted, so no exchange may lie between it and the table.
  const mirrors = isMirrored(table);
  let own = job.scanOf(table).columns;
  const dml = inlet(own, () => ({ kind: 'dml' }), { appendOnly, ...(isFed && !mirrors && { distribution: null }) });
  let input = arranged(dml, idsOf(own));
  // Debezium leaves out the large values that an update does not change, and a further column says which.
  const extra = (): LogicalColumn[] =>
    connector?.format?.format === 'debezium' ? [columns.fresh(UNCHANGED_COLUMNS, arrayOf(TEXT))] : [];
  const unchanged = extra();
  if (isFed) {
    const source = sourceRows(table, [...job.scanOf(table).columns, ...extra()], columns);
    const none = extra().map((column) => ({ column, expr: constant(null, column.type) }));
    const branches = [
      { stream: projected(input, none), ids: idsOf([...own, ...none.map(({ column }) => column)]) },
      { stream: source.stream, ids: idsOf(source.columns) },
    ];
    own = job.scanOf(table).columns;
    input = united(branches, [...own, ...unchanged], null);
  }
  const rows = completeRows(input, table, own, columns);
  const ids = idsOf(rows.columns);
  const key = rowIdColumn === undefined ? table.primaryKey.map((position) => ids[position]) : [ids[rowIdColumn]];
  let stream: Stream = rows.stream;
  if (rowIdColumn !== undefined)
    stream = extending(stream, key, (port) => ({ kind: 'rowId', column: port.at(key[0]) }));
  const isInPlace = mirrors || (isFed && appendOnly && rowIdColumn !== undefined);
  stream = assuming(isInPlace ? stream : exchanged(stream, key), { key });

  const missing = table.table?.missing;
  const { job: planned } = job.materialize({
    stream,
    hashed: key,
    ids,
    columns: table.columns,
    table: { ...(missing && { missing }), ...(retentionSeconds && { retentionSeconds }) },
    unchangedId: unchanged[0]?.id,
    writing: {
      ...conflictRule(table),
      ...(isRefreshable(table) && { checksDeletes: true }),
      ...(unchanged.length > 0 && {
        unchanged: {
          names: table.columns.map(({ name }) => name),
          generated: table.columns.map(({ generated }) => generated ?? null),
        },
      }),
    },
  });
  const plan = connector?.sourceId === undefined ? planned.plan : { ...planned.plan, colocation: connector.sourceId };
  return { ...planned, plan, relation: { ...planned.relation, watermarks: table.watermarks } };
}

function conflictRule({ onConflict, rowIdColumn, appendOnly, columns }: RelationObject): Result['writing'] {
  if (rowIdColumn !== undefined) {
    // A delete has its generated columns computed anew, and they might come out otherwise.
    return { onConflict: appendOnly || !columns.some(({ generated }) => generated) ? 'none' : 'overwrite' };
  }
  if (appendOnly) return { onConflict: 'ignore' };
  const versionColumns = onConflict?.versionColumns ?? [];
  return { onConflict: onConflict?.action ?? 'overwrite', ...(versionColumns.length > 0 && { versionColumns }) };
}

/** From an SQL object to the part of its spec that is particular to its kind. */
import type { Client } from 'pg';
import type { SqlResource } from '../../crds/resources.js';
import { quoteQualified } from '../../engine/client/quote.js';
import {
  type CreateFunction,
  type CreateSink,
  type CreateTable,
  type CreateView,
  parseStatements,
  type Statement,
} from '../../engine/sql/parser/index.js';
import {
  exportSinkOptions,
  exportSourceConnector,
  type Fields,
  Inexpressible,
  REDACTED,
  type Remarks,
} from './export-connectors.js';

export interface SqlObject {
  id: number;
  schema: string;
  name: string;
  type: string;
  /** Null for a function. */
  definition: string | null;
}

export const NO_KIND = 'no kind of resource stands for it';

/** A column, and perhaps an interval that is taken from it. */
const WATERMARK = /^(?:"((?:[^"]|"")+)"|([^\s"-]+))(?:\s*-\s*interval\s*'([^']+)'(?:\s+(\w+))?)?$/i;

export async function exportSpec(
  sql: Client,
  object: SqlObject,
  remarks: Remarks,
): Promise<[kind: SqlResource['kind'], spec: Fields]> {
  const statement = await statementOf(sql, object);
  // A limit that came from ALTER, or from a setting of the session, is not in the definition.
  const limits =
    'SELECT lower(node_name) AS name FROM rw_catalog.rw_rate_limit WHERE table_id = $1 AND rate_limit >= 0';
  for (const { name } of (await sql.query(limits, [object.id])).rows) remarks.omitted.add(`option ${name}_rate_limit`);
  switch (statement.kind) {
    case 'createTable':
    case 'createSource':
      return ['StreamSource', await sourceSpec(sql, object, await asAltered(sql, object, statement), remarks)];
    case 'createMaterializedView':
      return ['MaterializedView', viewSpec(statement, remarks)];
    case 'createSink':
      return ['StreamSink', sinkSpec(object, await asAltered(sql, object, statement), remarks)];
    case 'createFunction':
      return ['StreamFunction', await functionSpec(sql, object, statement, remarks)];
    default:
      throw new Inexpressible(NO_KIND);
  }
}

async function statementOf(sql: Client, { schema, name, definition }: SqlObject): Promise<Statement> {
  if (definition !== null) return parseStatements(definition)[0];
  const { rows } = await sql.query(`SHOW CREATE FUNCTION ${quoteQualified(schema, name)}`);
  return parseStatements(rows[0]['Create Sql'])[0];
}

/** With the connector's present options, or adopting it would undo each ALTER … CONNECTOR WITH. */
async function asAltered<S extends CreateTable | CreateSink>(sql: Client, { id }: SqlObject, statement: S): Promise<S> {
  const query = 'SELECT name, value FROM rw_catalog.rw_connector_options WHERE relation_id = $1';
  const { rows } = await sql.query(query, [id]);
  const present = rows.map(({ name, value }) => ({ name, value: value ?? REDACTED }));
  return { ...statement, options: [...statement.options, ...present] };
}

function watermarkOf({ watermarks: [watermark] }: CreateTable, remarks: Remarks): Fields | undefined {
  if (!watermark) return undefined;
  const column = watermark.column.name;
  const [, quoted, bare, ...interval] = WATERMARK.exec(watermark.expr.text.trim()) ?? [];
  if ((quoted?.replaceAll('""', '"') ?? bare?.toLowerCase()) === column)
    return { column, delay: interval.filter(Boolean).join(' ') || '0 seconds' };
  remarks.omitted.add('its watermark');
  return undefined;
}

/** Columns and checks come from the catalog: the definition does not follow ALTER TABLE. */
async function sourceSpec(sql: Client, object: SqlObject, table: CreateTable, remarks: Remarks): Promise<Fields> {
  if (table.upstream) throw new Inexpressible('a manifest cannot read through a shared source');
  if (table.kind === 'createSource' && table.columns.length === 0)
    throw new Inexpressible('a manifest cannot stand for a shared source, or for any other without columns');
  const isDeclared = (alias?: string): boolean => table.columns.some(({ name }) => name === alias);
  if (table.includes.some(({ part, alias }) => ['header', 'file'].includes(part.name) || !isDeclared(alias)))
    throw new Inexpressible(
      "a manifest can INCLUDE only a Kafka message's key, place, time or payload, in a declared column",
    );
  const { rows } = await sql.query(
    `SELECT r.name, r.data_type, is_primary_key, r.is_nullable, column_default, generation_expression
     FROM rw_catalog.rw_columns r
     LEFT JOIN information_schema.columns ON (table_schema, table_name, column_name) = ($2, $3, r.name)
     WHERE relation_id = $1 AND NOT is_hidden ORDER BY r.position`,
    [object.id, object.schema, object.name],
  );
  if (rows.some((row) => !row.is_nullable && !row.is_primary_key)) remarks.omitted.add('NOT NULL');
  const checks = "SELECT 1 FROM pg_catalog.pg_constraint WHERE conrelid = $1 AND contype = 'c'";
  if ((await sql.query(checks, [object.id])).rows.length > 0) remarks.omitted.add('CHECK');
  if (table.onConflict) remarks.omitted.add('ON CONFLICT');
  const declared = table.primaryKey?.map(({ name }) => name) ?? [];
  const key = rows.filter((row) => row.is_primary_key).map(({ name }) => name);
  const connector = exportSourceConnector(table, remarks);
  const isStored = object.type === 'table';
  const isStoredByDefault = !connector?.nexmark;
  return {
    columns: rows.map((row) => ({
      name: row.name,
      type: row.data_type,
      default: row.column_default ?? undefined,
      generated: row.generation_expression ?? undefined,
    })),
    primaryKey: key.length > 0 ? key.sort((a, b) => declared.indexOf(a) - declared.indexOf(b)) : undefined,
    watermark: watermarkOf(table, remarks),
    appendOnly: table.appendOnly || undefined,
    stored: isStored === isStoredByDefault ? undefined : isStored,
    connector,
  };
}

function viewSpec(view: CreateView, remarks: Remarks): Fields {
  if (view.emitOnWindowClose) throw new Inexpressible('a manifest cannot say EMIT ON WINDOW CLOSE');
  if (view.columnNames.length > 0) throw new Inexpressible('a manifest cannot name columns outside the query');
  for (const { name } of view.options) if (name !== 'on_error') remarks.omitted.add(`option ${name}`);
  return { query: view.queryText, onError: view.options.find(({ name }) => name === 'on_error')?.value };
}

function sinkSpec({ schema }: SqlObject, sink: CreateSink, remarks: Remarks): Fields {
  if (sink.emitOnWindowClose) throw new Inexpressible('a manifest cannot say EMIT ON WINDOW CLOSE');
  if (sink.into && (sink.into.columns.length > 0 || (sink.into.table.schema ?? schema) !== schema))
    throw new Inexpressible("a manifest can only write to all columns of a table in the sink's schema");
  const [input] = sink.query.fromClause ?? [];
  const from = sink.queryText === undefined && 'RangeVar' in input ? input.RangeVar : undefined;
  if (!from) return { query: sink.queryText, ...exportSinkOptions(sink, remarks) };
  const { schemaname = schema, relname = '' } = from;
  const reads =
    schemaname === schema ? { from: relname } : { query: `SELECT * FROM ${quoteQualified(schemaname, relname)}` };
  return { ...reads, ...exportSinkOptions(sink, remarks) };
}

async function functionSpec(sql: Client, { id }: SqlObject, made: CreateFunction, remarks: Remarks): Promise<Fields> {
  const query = 'SELECT arg_types, return_type, language FROM rw_catalog.rw_functions WHERE id = $1';
  const [{ arg_types: types, return_type: returns, language }] = (await sql.query(query, [id])).rows;
  if ('set' in made.returns && made.returns.set) throw new Inexpressible('a manifest cannot say RETURNS SETOF');
  if (made.using && (made.using.kind === 'base64' || made.using.value.endsWith(REDACTED)))
    throw new Inexpressible('its module cannot be read back: write a StreamFunction with the module in a ConfigMap');
  const option = (wanted: string): unknown => made.options.find(({ name }) => name === wanted)?.value;
  if (option('batch')) throw new Inexpressible('a manifest cannot say WITH (batch = true)');
  if (made.volatility) remarks.omitted.add(made.volatility.toUpperCase());
  return {
    language: made.language?.name ?? language,
    aggregate: made.aggregate || undefined,
    strict: made.strict || undefined,
    timeout: option('timeout'),
    memoryLimit: option('memory_limit')
      ?.toString()
      .toUpperCase()
      .replace(/ ?([MG]).*/, '$1i'),
    arguments: made.args.map(({ name }, index) => ({ name: name || undefined, type: types[index] })),
    ...('table' in made.returns
      ? { returnsTable: made.returns.table.map(({ name, text }) => ({ name, type: text })) }
      : { returns }),
    ...(made.using?.kind === 'link' ? { link: made.using.value } : { code: made.body }),
  };
}

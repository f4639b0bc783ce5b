/** The verbs that follow or explain one relation. */
import { randomBytes } from 'node:crypto';
import type { Client, CustomTypesConfig } from 'pg';
import { type SqlResource, sqlNameOf } from '../../crds/resources.js';
import { quoteQualified } from '../../engine/client/quote.js';
import { didYouMean } from '../../engine/types/suggest.js';
import { displayName } from '../sql/catalog.js';

const FETCH = "FETCH 1000 FROM watch WITH (timeout = '5s')";

/** Leaves values as the server wrote them. */
export const AS_TEXT = { getTypeParser: () => (text: string) => text } as CustomTypesConfig;
export type TextRow = (string | null)[];

export interface Relation {
  id: number;
  schema: string;
  name: string;
}

/** `written` is `name` or `schema.name`, with or without SQL's quotes, or the name of a resource. */
export async function findRelation(sql: Client, resources: SqlResource[], written: string): Promise<Relation> {
  const { rows } = await sql.query<Relation>(
    `SELECT r.id, s.name AS schema, r.name
     FROM rw_catalog.rw_relations r JOIN rw_catalog.rw_schemas s ON s.id = r.schema_id`,
  );
  const resource = resources.find(({ kind, metadata }) => kind !== 'StreamFunction' && metadata.name === written);
  const asInSql = written.replace(/"((?:[^"]|"")*)"|[^"]+/g, (bare, quoted) =>
    quoted === undefined ? bare.toLowerCase() : quoted.replaceAll('""', '"'),
  );
  const named = (text: string): Relation | undefined =>
    rows.find((row) => displayName(row) === text || `${row.schema}.${row.name}` === text);
  const found =
    named(written) ?? (resource && named(`${resource.spec.schema}.${sqlNameOf(resource)}`)) ?? named(asInSql);
  if (found) return found;
  if (resource) throw new Error(`${resource.kind} ${written} has not been created yet; "status" says why`);
  throw new Error(`there is no relation "${written}"${didYouMean(written, rows.map(displayName))}`);
}

export interface FragmentPlan {
  id: number;
  distribution: string;
  actors: number;
  upstreams: number[];
  plan: string;
}

/** The plan that runs, last fragment first. */
export async function explainRelation(sql: Client, relation: Relation): Promise<FragmentPlan[]> {
  const { rows } = await sql.query<FragmentPlan>(
    `SELECT fragment_id AS id, lower(distribution_type) AS distribution, parallelism AS actors,
       upstream_fragment_ids AS upstreams, plan
     FROM rw_catalog.rw_fragments JOIN rw_catalog.rw_fragment_plans USING (fragment_id)
     WHERE relation_id = $1 ORDER BY fragment_id DESC`,
    [relation.id],
  );
  if (rows.length === 0)
    throw new Error(`${displayName(relation)} runs no job of its own; explain a view that reads it`);
  return rows;
}

export interface Change {
  op: 'Insert' | 'Delete' | 'UpdateDelete' | 'UpdateInsert';
  /** Milliseconds since 1970; null for a row that was there at the start. */
  at: number | null;
  values: TextRow;
}

/**
 * Every change, in order, for as long as the connection lasts. The first batch comes at once, and may be empty.
 * The subscription is temporary, so the server drops it however this process ends.
 */
export async function* watchRelation(
  sql: Client,
  { schema, name }: Relation,
  start: 'FULL' | 'SINCE now()',
): AsyncGenerator<{ columns: { name: string; dataTypeID: number }[]; changes: Change[] }> {
  const subscription = quoteQualified(schema, `weir_watch_${randomBytes(4).toString('hex')}`);
  const source = quoteQualified(schema, name);
  await sql.query(`CREATE TEMPORARY SUBSCRIPTION ${subscription} FROM ${source} WITH (retention = '10 minutes')`);
  await sql.query(`DECLARE watch SUBSCRIPTION CURSOR FOR ${subscription} ${start}`);
  for (let text = 'FETCH 1000 FROM watch'; ; text = FETCH) {
    const { fields, rows } = await sql.query<TextRow>({ text, rowMode: 'array', types: AS_TEXT });
    const changes = rows.map((row) => ({
      op: row.at(-2) as Change['op'],
      at: row.at(-1) === null ? null : Number(row.at(-1)),
      values: row.slice(0, -2),
    }));
    yield { columns: fields.slice(0, -2), changes };
  }
}

import { isDeepStrictEqual } from 'node:util';
import type { StreamSource } from '../../crds/resources.js';
import type { Column, SourceSpec } from '../../crds/source.js';
import { quoteIdentifier, quoteLiteral } from '../../engine/client/quote.js';
import { digest } from '../digest.js';
import { listed } from '../status.js';
import { sourceConnector } from './connectors.js';
import { type Definition, type DefinitionContext, type Existing, Refusal, type Session } from './definition.js';
import { sqlExpression, sqlType } from './fragments.js';
import { connectorSql } from './options.js';
import { qualifiedNameOf } from './ownership.js';

const NEXMARK_COLUMNS = {
  bid: 'auction bigint, bidder bigint, price bigint, channel varchar, url varchar, date_time timestamp, extra varchar',
  auction:
    'id bigint, item_name varchar, description varchar, initial_bid bigint, reserve bigint, date_time timestamp, ' +
    'expires timestamp, seller bigint, category bigint, extra varchar',
  person:
    'id bigint, name varchar, email_address varchar, credit_card varchar, city varchar, state varchar, ' +
    'date_time timestamp, extra varchar',
};

const TYPE_ALIASES = new Map([
  ['int', 'integer'],
  ['int4', 'integer'],
  ['int2', 'smallint'],
  ['int8', 'bigint'],
  ['bool', 'boolean'],
  ['decimal', 'numeric'],
  ['float8', 'doubleprecision'],
  ['float4', 'real'],
  ['charactervarying', 'varchar'],
  ['timestampwithtimezone', 'timestamptz'],
  ['timestampwithouttimezone', 'timestamp'],
]);

export function isStored({ stored, connector }: SourceSpec): boolean {
  return stored ?? !connector?.nexmark;
}

function columnsOf({ columns, connector }: SourceSpec): Column[] {
  if (columns) return columns;
  return NEXMARK_COLUMNS[connector?.nexmark?.table ?? 'bid'].split(', ').map((column) => {
    const [name, type] = column.split(' ');
    return { name, type };
  });
}

function columnSql({ name, type, default: byDefault, generated }: Column, index: number): string {
  const path = (field: string): (string | number)[] => ['spec', 'columns', index, field];
  const parts = [quoteIdentifier(name), sqlType(type, path('type'))];
  if (byDefault) parts.push(`DEFAULT (${sqlExpression(byDefault, path('default'))})`);
  if (generated) parts.push(`AS (${sqlExpression(generated, path('generated'))})`);
  return parts.join(' ');
}

/** Respelling a type is no change of it. */
function columnDigest({ name, type, default: byDefault, generated }: Column): string {
  const [, base, rest] = /^([^([]*)(.*)$/.exec(type.toLowerCase().replace(/\s+/g, '')) as RegExpExecArray;
  return digest(name, (TYPE_ALIASES.get(base) ?? base) + rest, byDefault, generated);
}

interface CatalogColumn {
  name: string;
  is_hidden: boolean;
  is_primary_key: boolean;
}

export function defineSource(source: StreamSource, context: DefinitionContext): Definition {
  const { primaryKey = [], watermark, appendOnly = false } = source.spec;
  const type = isStored(source.spec) ? 'table' : 'source';
  const target = `${type.toUpperCase()} ${qualifiedNameOf(source)}`;
  const columns = columnsOf(source.spec);
  const connector = connectorSql(source, sourceConnector(source, context));

  const elements = columns.map(columnSql);
  if (primaryKey.length) elements.push(`PRIMARY KEY (${primaryKey.map(quoteIdentifier).join(', ')})`);
  if (watermark) {
    const column = quoteIdentifier(watermark.column);
    elements.push(`WATERMARK FOR ${column} AS ${column} - INTERVAL ${quoteLiteral(watermark.delay)}`);
  }
  const suffix = `${appendOnly && type === 'table' ? ' APPEND ONLY' : ''}${connector.clause}`;
  const sql = `CREATE ${target} (\n  ${elements.join(',\n  ')}\n)${suffix}`;
  const fixed = new Map([
    ...columns.map((column): [string, string] => [columnDigest(column), `column ${column.name}`]),
    [digest('primaryKey', primaryKey), 'primaryKey'],
    [digest('watermark', watermark?.column, watermark?.delay), 'watermark'],
    [digest('appendOnly', appendOnly), 'appendOnly'],
    ...connector.fixed,
  ]);

  /** Why the object cannot become what is defined by gaining columns and settings. */
  function obstacle({ object, applied }: Existing, present: CatalogColumn[]): string | undefined {
    if (object.type !== type) return 'changing stored';
    const removed = present.filter(({ name }) => !columns.some((column) => column.name === name));
    if (removed.length) return `removing column ${listed(removed.map(({ name }) => name))}`;
    const key = present.filter((column) => column.is_primary_key).map(({ name }) => name);
    if (type === 'table' && !isDeepStrictEqual(key.toSorted(), primaryKey.toSorted())) return 'changing primaryKey';
    if (!applied?.fixed || applied.fixed.every((part) => fixed.has(part))) return undefined;
    const added = columns.filter((column) => !present.some(({ name }) => name === column.name)).map(columnDigest);
    const altered = [...fixed]
      .filter(
        ([part, label]) => !applied.fixed?.includes(part) && !added.includes(part) && !label.startsWith('option '),
      )
      .map(([, label]) => label);
    return altered.length ? `changing ${listed(altered)}` : 'removing an option of the connector';
  }

  async function update(existing: Existing, session: Session): Promise<void> {
    const read = `SELECT name, is_hidden, is_primary_key FROM rw_catalog.rw_columns WHERE relation_id = ${existing.object.id}`;
    const present = (await session.query<CatalogColumn>(read)).filter((column) => !column.is_hidden);
    const cause = obstacle(existing, present);
    if (cause && existing.object.type === 'source') return session.recreate();
    if (cause) {
      throw new Refusal('ChangeRefused', `${cause} would lose data; undo the edit, or drop the table to start afresh`);
    }
    for (const [index, column] of columns.entries()) {
      if (!present.some(({ name }) => name === column.name))
        await session.run(`ALTER ${target} ADD COLUMN ${elements[index]}`);
    }
    if (connector.alteration) await session.run(`ALTER ${target} ${connector.alteration}`);
  }

  return { type, create: { sql }, inputs: [], secrets: connector.secrets, hash: digest(sql), fixed, update };
}

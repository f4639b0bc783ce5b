import { likeMatcher } from '../../expr/functions/patterns.js';
import { type CatalogObject, isRelation, type RelationObject } from '../../plan/catalog.js';
import { findObject, findRelation, visibleSchemas } from '../../sql/binder/index.js';
import type { ObjectName, ShowSubject } from '../../sql/parser/index.js';
import type { Row } from '../../types/datum.js';
import { typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type Inventory, indexDefinition } from '../catalog/inventory.js';
import { jobsOf, progressOf } from '../catalog/rw-runtime.js';
import { inventoryOf } from '../catalog/schemas.js';
import { SETTINGS } from '../settings/definitions.js';
import { type Command, listing, type StatementOf, textFields } from './command.js';
import { QueryCursor } from './cursor.js';
import type { StatementSession } from './session.js';
import { SubscriptionCursor } from './subscription-cursor.js';

type Texts = (string | number | boolean | undefined)[];
type Lister = [
  columns: string[],
  list: (session: StatementSession, from: ObjectName | undefined) => Texts[] | Promise<Texts[]>,
];

const inventory = (session: StatementSession): Inventory => inventoryOf(session.catalog, session.databaseId);

/** Those in the schema, or without one in the search path; by name. */
function objectsIn(
  session: StatementSession,
  kind: CatalogObject['kind'],
  from: ObjectName | undefined,
): CatalogObject[] {
  const context = session.bindContext();
  const schemaIds = (from ? [findObject('schema', from, context)] : visibleSchemas(context)).map(({ id }) => id);
  const objects = context.catalog.all().filter((object) => object.kind === kind && schemaIds.includes(object.parentId));
  return objects.sort((a, b) => (a.name < b.name ? -1 : 1));
}

function relationNamed(session: StatementSession, name: ObjectName): RelationObject {
  const relation = findRelation(name, session.bindContext());
  if (!relation) throw new SqlError('42P01', `relation "${name.name}" does not exist`);
  return relation;
}

const names = (kind: CatalogObject['kind']): Lister => [
  ['Name'],
  (session, from) => objectsIn(session, kind, from).map(({ name }) => [name]),
];

function indexesOf(session: StatementSession, relation: RelationObject): Texts[] {
  return inventory(session)
    .classesOf('i')
    .flatMap(({ name, index }) =>
      index?.table.oid === relation.id && !index.isPrimary ? [[name, indexDefinition(name, index)]] : [],
    );
}

const COLUMN_HEADINGS = ['Name', 'Type', 'Is Hidden', 'Description'];
const columnsOf = ({ columns }: RelationObject): Texts[] =>
  columns.map(({ name, type, hidden, comment }) => [name, typeName(type), hidden === true, comment]);

const cursors = (kind: typeof QueryCursor | typeof SubscriptionCursor): Lister => [
  ['Name'],
  (session) =>
    [...session.cursors].filter(([name, cursor]) => name !== '' && cursor instanceof kind).map(([name]) => [name]),
];

const LISTERS: Record<Exclude<ShowSubject, 'internal tables'>, Lister> = {
  databases: [
    ['Name'],
    ({ catalog }) =>
      catalog
        .list('database')
        .map(({ name }) => [name])
        .sort(),
  ],
  schemas: [['Name'], (session) => [...inventory(session).schemas.values()].map(({ name }) => [name]).sort()],
  tables: names('table'),
  views: names('view'),
  'materialized views': names('materializedView'),
  sources: names('source'),
  sinks: names('sink'),
  subscriptions: names('subscription'),
  secrets: names('secret'),
  functions: [
    ['Name', 'Arguments', 'Return Type', 'Language'],
    (session, from) =>
      objectsIn(session, 'function', from)
        .filter((object) => object.kind === 'function')
        .map(({ name, args, returns, language }) => [
          name,
          args.map(({ type }) => typeName(type)).join(', '),
          typeName(returns),
          language,
        ]),
  ],
  columns: [COLUMN_HEADINGS, (session, from) => columnsOf(relationNamed(session, from as ObjectName))],
  indexes: [['Name', 'Definition'], (session, from) => indexesOf(session, relationNamed(session, from as ObjectName))],
  jobs: [
    ['Id', 'Statement', 'Progress'],
    async (session) =>
      (await jobsOf(inventory(session), session))
        .filter((job) => job.state === 'creating')
        .map((job) => [job.id, session.catalog.relation(job.id)?.definition, progressOf(job)]),
  ],
  cluster: [
    ['Id', 'Name', 'Host', 'State', 'Parallelism', 'Is Schedulable', 'Actors'],
    async ({ cluster }) =>
      (await cluster.status()).workers.map(({ id, name, host, connected, slots, schedulable, actors }) => [
        id,
        name,
        host,
        connected ? 'RUNNING' : 'LOST',
        slots,
        schedulable,
        actors,
      ]),
  ],
  processlist: [
    ['Id', 'User', 'Database', 'Time', 'Info'],
    (session) =>
      session
        .sessions()
        .filter((other) => session.oversees(other))
        .map(({ id, user, databaseId, isBusy, activity }) => [
          id,
          user.name,
          session.catalog.get(databaseId)?.name,
          isBusy ? `${Date.now() - activity.startedAt}ms` : undefined,
          isBusy ? activity.text : undefined,
        ]),
  ],
  cursors: cursors(QueryCursor),
  'subscription cursors': cursors(SubscriptionCursor),
  parameters: [
    ['Name', 'Value', 'Description'],
    ({ settings }) => [...SETTINGS.values()].map(({ name, description }) => [name, settings.get(name), description]),
  ],
};

function table(tag: string, headings: string[], rows: () => Texts[] | Promise<Texts[]>): Command {
  return listing(tag, textFields(...headings), async () =>
    (await rows()).map((row): Row => row.map((value) => value?.toString() ?? null)),
  );
}

export function showCommand(session: StatementSession, { subject, from, like }: StatementOf<'show'>): Command {
  if (subject === 'internal tables')
    throw unsupported('SHOW INTERNAL TABLES', { hint: 'EXPLAIN shows the state tables of a view.' });
  const [headings, list] = LISTERS[subject];
  return table('SHOW', headings, async () => {
    const rows = await session.interrupts.wait(Promise.resolve(list(session, from)));
    if (!like) return rows;
    const fold = (text: string): string => (like.ignoreCase ? text.toLowerCase() : text);
    const matches = likeMatcher(fold(like.pattern));
    return rows.filter(([name]) => matches(fold(String(name))));
  });
}

export function showCreateCommand(session: StatementSession, { objectKind, name }: StatementOf<'showCreate'>): Command {
  return table('SHOW', ['Name', 'Create Sql'], () => {
    const object = findObject(objectKind, name, session.bindContext());
    if (!isRelation(object) && object.kind !== 'function') throw unsupported(`SHOW CREATE of a ${objectKind}`);
    return [[`${session.catalog.get(object.parentId)?.name}.${object.name}`, object.definition]];
  });
}

export function describeCommand(session: StatementSession, { name, fragments }: StatementOf<'describe'>): Command {
  if (fragments) {
    return table('DESCRIBE', ['Fragment', 'Distribution', 'Actors', 'Upstreams', 'Operators'], async () => {
      const { id } = relationNamed(session, name);
      const jobs = (await session.interrupts.wait(session.cluster.jobs())).filter((job) => job.id === id);
      return jobs
        .flatMap((job) => job.fragments)
        .map((each) => [
          each.id,
          each.distribution,
          each.actors.length,
          each.upstreams.join(', '),
          each.operators.join(', '),
        ]);
    });
  }
  return table('DESCRIBE', COLUMN_HEADINGS, () => {
    const relation = relationNamed(session, name);
    const namesAt = (positions: number[] = []): string =>
      positions.map((position) => relation.columns[position].name).join(', ');
    const facts = [
      ['primary key', namesAt(relation.primaryKey.length > 0 ? relation.primaryKey : relation.streamKey)],
      ['distribution key', namesAt(relation.table?.distribution)],
      ...indexesOf(session, relation),
    ];
    return [
      ...columnsOf(relation),
      ...facts.filter(([, value]) => value !== '').map(([label, value]) => [label, value, undefined, undefined]),
      ['table description', relation.name, undefined, relation.comment],
    ];
  });
}

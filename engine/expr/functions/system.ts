import { type FunctionObject, PUBLIC_USER_ID } from '../../plan/catalog.js';
import type { Datum } from '../../types/datum.js';
import { typeFromOid, typeName, withModifier } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { CATALOG, CONNECTION, type ContextKey, FUNCTION_LOOKUP } from '../context.js';
import { define, defineFor, type FunctionDefinition, type Traits } from '../definition.js';
import type { CatalogService, ConnectionService } from '../services.js';
import { quoteIdentifier } from './formatting.js';
import { KEYWORDS } from './keywords.js';

function asking<Service>(key: ContextKey<Service>) {
  return (
    signatures: string[],
    description: string,
    ask: (service: Service, ...args: never[]) => Datum | undefined,
    traits: Traits = {},
  ): FunctionDefinition[] =>
    signatures.flatMap((signature) =>
      defineFor(
        signature,
        description,
        ({ context }) => {
          const service = context.get(key);
          if (!service) throw unsupported(`${signature.replace(/[(|].*/, '')}() without a connection`);
          return (...args) => ask(service, ...args) ?? null;
        },
        { volatility: 'stable', needsConnection: true, ...traits },
      ),
    );
}

const ofCatalog = asking<CatalogService>(CATALOG);
const ofConnection = asking<ConnectionService>(CONNECTION);
const ACTS: Traits = { volatility: 'volatile' };

function unlessMissing(find: () => Datum): Datum {
  try {
    return find();
  } catch (error) {
    if (error instanceof SqlError) return null;
    throw error;
  }
}

const ofFunction = (
  signature: string,
  description: string,
  describe: (found: FunctionObject) => string,
): FunctionDefinition[] =>
  asking(FUNCTION_LOOKUP)([signature], description, (lookUp, oid: number) => {
    const found = lookUp(oid);
    return found && describe(found);
  });

function prettySize(bytes: number): string {
  const units = ['bytes', 'kB', 'MB', 'GB', 'TB', 'PB'];
  const power = units.findIndex(
    (_, index) => index === units.length - 1 || Math.round(Math.abs(bytes) / 1024 ** index) < 10_240,
  );
  return `${Math.sign(bytes) * Math.round(Math.abs(bytes) / 1024 ** power) + 0} ${units[power]}`;
}

const PRIVILEGE_CHECKS = [
  ['table', 'regclass', 'SELECT INSERT UPDATE DELETE TRUNCATE REFERENCES TRIGGER MAINTAIN'],
  ['any_column', 'regclass', 'SELECT INSERT UPDATE REFERENCES'],
  ['schema', 'regnamespace', 'CREATE USAGE'],
  ['sequence', 'regclass', 'USAGE SELECT UPDATE'],
  ['function', 'regproc', 'EXECUTE'],
  ['database', 'database', 'CREATE CONNECT TEMPORARY TEMP'],
];

function userIdOf(name: string, catalog: CatalogService): number {
  return name === 'public' ? PUBLIC_USER_ID : catalog.oidOf('regrole', `"${name.replaceAll('"', '""')}"`);
}

function privilegeCheck([noun, type, known]: string[]): FunctionDefinition[] {
  const forms = ['', 'name, ', 'oid, '].flatMap((user) => ['text', 'oid'].map((object) => `(${user}${object}, text)`));
  return ofCatalog(
    forms.map((form) => `has_${noun}_privilege${form} -> bool`),
    "Whether a user, by default the session's, has one of the privileges listed.",
    (catalog, ...args: (string | number)[]) => {
      const [list, object, user] = args.reverse();
      const privileges = String(list)
        .split(',')
        .map((word) => word.trim().toUpperCase());
      const stranger = privileges.find((word) => !known.split(' ').includes(word.replace(' WITH GRANT OPTION', '')));
      if (stranger !== undefined) throw new SqlError('22023', `unrecognized privilege type: "${stranger}"`);
      const userId = typeof user === 'string' ? userIdOf(user, catalog) : user;
      const oid = typeof object === 'string' ? catalog.oidOf(type, object.replace(/\(.*\)$/, '')) : object;
      return catalog.hasPrivilege(userId, oid, privileges);
    },
  );
}

/** By `acldefault`'s letter for a kind of object: the privileges of its owner, and of everyone. */
const DEFAULT_PRIVILEGES: Record<string, string[]> = {
  c: [''],
  r: ['arwdDxt'],
  s: ['rwU'],
  d: ['CTc', 'Tc'],
  f: ['X', 'X'],
  l: ['U', 'U'],
  n: ['UC'],
  T: ['U', 'U'],
};
const KEYWORD_CATEGORIES: Record<string, string> = {
  R: 'reserved',
  T: 'reserved (can be function or type name)',
  C: 'unreserved (cannot be function or type name)',
  U: 'unreserved',
};

function parseIdentifier(text: string, isStrict = true): string[] {
  const parts: string[] = [];
  const pattern = /\s*(?:"((?:[^"]|"")+)"|([A-Za-z_\P{ASCII}][\w$\P{ASCII}]*))\s*(\.?)/uy;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    const [, quoted, bare, dot] = match;
    parts.push(quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()));
    if (dot === '' && (pattern.lastIndex === text.length || !isStrict)) return parts;
    if (dot === '') break;
  }
  throw new SqlError('22023', `string is not a valid identifier: "${text}"`);
}

export const SYSTEM_FUNCTIONS: FunctionDefinition[] = [
  ofConnection(['current_user|session_user() -> name'], "The session's user.", (session) => session.user()),
  ofConnection(['current_database() -> name'], "The session's database.", (session) => session.database()),
  ofConnection(['current_schema() -> name'], 'The first schema of the search path.', (session) => session.schemas()[0]),
  ofConnection(
    ['current_schemas(bool) -> name[]'],
    'The search path, with pg_catalog if the argument is true.',
    (session, all: boolean) => [...(all ? ['pg_catalog'] : []), ...session.schemas()],
  ),
  ofConnection(
    ['current_setting(text, bool?) -> text'],
    'A setting. If the second argument is true, an unknown one is NULL and no error.',
    (session, name: string, mayLack?: boolean) =>
      mayLack ? unlessMissing(() => session.setting(name)) : session.setting(name),
  ),
  ofConnection(
    ['set_config(text, text, bool) -> text'],
    'Changes a setting; only for the transaction if the third argument is true.',
    (session, name: string, value: string, isLocal: boolean) => {
      session.setSetting(name, value, isLocal);
      return session.setting(name);
    },
    ACTS,
  ),
  ofConnection(
    ['version() -> text'],
    'The PostgreSQL version that Weir answers as.',
    (session) => `PostgreSQL ${session.setting('server_version')} (Weir)`,
  ),
  ofConnection(['pg_backend_pid() -> int4'], "The session's id.", (session) => session.processId),
  ofConnection(
    ['pg_postmaster_start_time() -> timestamptz'],
    'When this frontend started.',
    (session) => session.serverStart,
  ),
  ofConnection(['pg_is_in_recovery() -> bool'], 'False: no frontend is a standby.', () => false),
  ofConnection(
    ['pg_sleep(float8) -> void'],
    'Delays the query by so many seconds.',
    (session, seconds: number) => {
      session.sleep(seconds);
      return '';
    },
    ACTS,
  ),
  ofConnection(
    ['pg_cancel_backend(int4) -> bool'],
    "Cancels a session's statement.",
    (session, id: number) => session.interrupt(id, false),
    ACTS,
  ),
  ofConnection(
    ['pg_terminate_backend(int4) -> bool'],
    'Ends a session.',
    (session, id: number) => session.interrupt(id, true),
    ACTS,
  ),
  ...PRIVILEGE_CHECKS.map(privilegeCheck),
  ofCatalog(
    ['pg_get_userbyid(oid) -> name'],
    "A user's name.",
    (catalog, oid: number) => catalog.userName(oid) ?? `unknown (OID=${oid})`,
  ),
  ofCatalog(
    ['obj_description(oid) -> text', 'obj_description|shobj_description(oid, name) -> text'],
    "An object's comment.",
    (catalog, oid: number) => catalog.comment(oid),
  ),
  ofCatalog(['col_description(oid, int4) -> text'], "A column's comment.", (catalog, oid: number, column: number) =>
    catalog.comment(oid, column),
  ),
  ofCatalog(
    ['pg_table_is_visible|pg_type_is_visible|pg_function_is_visible|pg_collation_is_visible(oid) -> bool'],
    'Whether its schema is on the search path.',
    (catalog, oid: number) => catalog.isVisible(oid),
  ),
  ofCatalog(
    ['pg_get_viewdef(oid, bool?) -> text', 'pg_get_viewdef(oid, int4) -> text', 'pg_get_viewdef(text, bool?) -> text'],
    "A view's query.",
    (catalog, view: number | string) =>
      catalog.viewDefinition(typeof view === 'string' ? catalog.oidOf('regclass', view) : view),
  ),
  ofCatalog(
    ['pg_get_indexdef(oid) -> text', 'pg_get_indexdef(oid, int4, bool) -> text'],
    "An index's definition, or one of its columns.",
    (catalog, oid: number, position: number = 0) => catalog.indexDefinition(oid, position),
  ),
  ofCatalog(['pg_get_constraintdef(oid, bool?) -> text'], "A constraint's definition.", (catalog, oid: number) =>
    catalog.constraintDefinition(oid),
  ),
  ...['regclass', 'regtype', 'regproc', 'regnamespace', 'regrole'].map((type) =>
    ofCatalog([`to_${type}(text) -> ${type}`], 'The object of that name, or NULL.', (catalog, name: string) =>
      unlessMissing(() => catalog.oidOf(type, name)),
    ),
  ),
  define(
    'pg_get_expr(text, oid, bool?) -> text',
    'An expression of the catalog, which holds it as SQL.',
    (sql: string) => sql,
  ),
  ofFunction(
    'pg_get_function_result(oid) -> text',
    "A function's result type.",
    ({ form, returns }) => `${form === 'table' ? 'SETOF ' : ''}${typeName(returns)}`,
  ),
  ofFunction(
    'pg_get_function_arguments|pg_get_function_identity_arguments(oid) -> text',
    "A function's arguments.",
    ({ args }) => args.map(({ name, type }) => `${name} ${typeName(type)}`.trim()).join(', '),
  ),
  ofFunction('pg_get_functiondef(oid) -> text', "A function's definition.", ({ definition }) => definition),
  ...Object.entries({
    'pg_table_size|pg_relation_size': 'rows',
    pg_indexes_size: 'indexes',
    pg_total_relation_size: 'all',
  } as const).map(([names, part]) =>
    ofCatalog(
      [`${names}(regclass) -> int8`],
      "The bytes in the store of a relation's rows, its indexes, or both.",
      (catalog, oid: number) => catalog.storedBytes(oid, part),
    ),
  ),
  ofCatalog(
    ['pg_database_size(name) -> int8', 'pg_database_size(oid) -> int8'],
    "The bytes in the store of a database's relations.",
    (catalog, database: string | number) =>
      catalog.storedBytes(
        typeof database === 'string' ? catalog.oidOf('database', quoteIdentifier(database)) : database,
        'all',
      ),
  ),
  ofCatalog(
    ['acldefault(text, oid) -> text[]'],
    'The privileges that a new object of this kind has.',
    (catalog, kind: string, ownerId: number) => {
      const owner = quoteIdentifier(catalog.userName(ownerId) ?? String(ownerId));
      const [own, everyone] = DEFAULT_PRIVILEGES[kind] ?? ['U'];
      return [...(everyone ? [`=${everyone}/${owner}`] : []), ...(own ? [`${owner}=${own}/${owner}`] : [])];
    },
  ),
  ofCatalog(
    ['pg_has_role(name, text) -> bool', 'pg_has_role(oid, text) -> bool'],
    "Whether the session's user is this user, or a superuser.",
    (catalog, user: string | number) => catalog.actsAs(typeof user === 'string' ? userIdOf(user, catalog) : user),
  ),
  ofCatalog(
    [
      'has_column_privilege(text, text, text) -> bool',
      'has_column_privilege(oid, text, text) -> bool',
      'has_column_privilege(oid, int2, text) -> bool',
    ],
    "Whether the session's user has one of the privileges on the column's table.",
    (catalog, table: string | number, _column: unknown, list: string) =>
      catalog.hasPrivilege(
        undefined,
        typeof table === 'string' ? catalog.oidOf('regclass', table) : table,
        list.toUpperCase().split(/\s*,\s*/),
      ),
  ),
  define(
    'parse_ident(text, bool?) -> text[]',
    'The parts of a qualified name. If the second argument is false, other text may follow it.',
    parseIdentifier,
  ),
  define(
    'pg_get_keywords() -> {word text; catcode text; catdesc text}',
    "PostgreSQL's keywords.",
    () =>
      [...KEYWORDS]
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([word, category]) => [word, category, KEYWORD_CATEGORIES[category]]),
    { returnsSet: true },
  ),
  define(
    'pg_options_to_table(text[]) -> {option_name text; option_value text}',
    'The names and values of a list of options.',
    (options: string[]) => options.map((option) => [option.split('=')[0], /=(.*)/s.exec(option)?.[1] ?? null]),
    { returnsSet: true },
  ),
  define('pg_size_pretty(int8) -> text', 'A number of bytes, with a unit.', (bytes: number | bigint) =>
    prettySize(Number(bytes)),
  ),
  define(
    '_pg_expandarray(N) -> {x int2; n int4} for int2vector int2[]',
    'The elements of a key with their positions, as JDBC asks for them.',
    (elements: Datum[]) => elements.map((element, index) => [element, index + 1]),
    { returnsSet: true },
  ),
  define('pg_encoding_to_char(int4) -> name', "An encoding's name.", (encoding: number) =>
    encoding === 6 ? 'UTF8' : '',
  ),
  defineFor(
    'format_type(oid, int4) -> text',
    "A type's name in SQL.",
    ({ context }) =>
      (oid: number | null, modifier: number | null) => {
        if (oid === null) return null;
        const type = typeFromOid(oid);
        return type
          ? typeName(withModifier(type, modifier ?? -1))
          : (context.get(CATALOG)?.nameOf('regtype', oid) ?? '???');
      },
    { takesNulls: true, volatility: 'stable' },
  ),
].flat();

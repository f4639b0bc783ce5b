import { quoteIdentifier } from '../../expr/functions/formatting.js';
import type { CatalogService } from '../../expr/services.js';
import type { RelationObject } from '../../plan/catalog.js';
import { SYSTEM_SCHEMAS, visibleSchemas } from '../../sql/binder/lookup.js';
import { hasPrivilege, type Privilege } from '../../sql/binder/privileges.js';
import { BUILTIN_TYPES, typeName, typeOid } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { portableQueryOf } from './deparse.js';
import { type Inventory, indexDefinition } from './inventory.js';
import { PSEUDO_TYPES, TYPE_FUNCTIONS } from './pg-types.js';
import { inventoryOf } from './schemas.js';
import type { Viewer } from './viewer.js';

interface Named {
  oid: number;
  name: string;
  schema?: string;
}

/** How OID 0 is spelled as a name. */
const NO_OBJECT = '-';

const MISSING = new Map([
  ['regclass', ['42P01', 'relation']],
  ['regtype', ['42704', 'type']],
  ['regproc', ['42883', 'function']],
  ['regnamespace', ['3F000', 'schema']],
  ['regrole', ['42704', 'role']],
  ['database', ['3D000', 'database']],
]);

function partsOf(text: string): string[] {
  return Array.from(
    text.matchAll(/"((?:[^"]|"")*)"|[^."]+/g),
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.trim().toLowerCase(),
  );
}

export function catalogService(session: Viewer): CatalogService {
  const inventory = (): Inventory => inventoryOf(session.catalog, session.databaseId);
  const searchPath = (): string[] => [
    ...SYSTEM_SCHEMAS.slice(0, 2),
    ...visibleSchemas(session.bindContext()).map(({ name }) => name),
  ];
  const objectsOf = (type: string): Named[] => {
    const { schemas, classes } = inventory();
    if (type === 'regclass')
      return [...classes.values()].map(({ oid, name, schema }) => ({ oid, name, schema: schema.name }));
    if (type === 'regnamespace') return [...schemas.values()].map(({ oid, name }) => ({ oid, name }));
    if (type === 'regrole' || type === 'database')
      return session.catalog.list(type === 'regrole' ? 'user' : type).map(({ id, name }) => ({ oid: id, name }));
    const own = session.catalog
      .list(type === 'regtype' ? 'type' : 'function')
      .filter(({ parentId }) => schemas.has(parentId));
    return [
      ...(type === 'regtype' ? BUILTIN_TYPES.map((each) => ({ oid: typeOid(each), name: typeName(each) })) : []),
      ...(type === 'regtype' ? PSEUDO_TYPES : []),
      ...(type === 'regproc' ? TYPE_FUNCTIONS.map((each) => ({ ...each, schema: 'pg_catalog' })) : []),
      ...own.map(({ id, name, parentId }) => ({ oid: id, name, schema: schemas.get(parentId)?.name })),
    ];
  };
  const isOnPath = (schema: string | undefined): boolean => schema === undefined || searchPath().includes(schema);
  return {
    oidOf: (type, text) => {
      if (text === NO_OBJECT) return 0;
      const [name, given] = partsOf(text).reverse();
      const namesakes = objectsOf(type).filter((object) => object.name === name);
      const schemas = given === undefined ? [undefined, ...searchPath()] : [given];
      const [found] = schemas.flatMap((schema) => namesakes.filter((object) => object.schema === schema));
      const [code, noun] = MISSING.get(type) ?? ['42704', 'object'];
      if (!found) throw new SqlError(code, `${noun} "${text}" does not exist`);
      return found.oid;
    },
    nameOf: (type, oid) => {
      if (oid === 0) return NO_OBJECT;
      const found = objectsOf(type).find((object) => object.oid === oid);
      return (
        found &&
        (isOnPath(found.schema) ? [found.name] : [found.schema as string, found.name]).map(quoteIdentifier).join('.')
      );
    },
    isVisible: (oid) => {
      const { classes, schemas } = inventory();
      const name = (classes.get(oid)?.schema ?? schemas.get(session.catalog.get(oid)?.parentId ?? 0))?.name;
      // psql lists all that is visible outside pg_catalog, and would bury the user's relations.
      return name !== 'rw_catalog' && isOnPath(name);
    },
    userName: (oid) => session.catalog.list('user').find(({ id }) => id === oid)?.name,
    actsAs: (userId) => session.user.superuser || session.user.id === userId,
    hasPrivilege: (userId = session.user.id, oid, privileges) => {
      const object = session.catalog.get(oid);
      if (object) return privileges.some((each) => hasPrivilege(session.catalog, userId, object, each as Privilege));
      // Anyone may read the system's relations, and nobody change them.
      const isSystem = inventory().classes.has(oid) || inventory().schemas.has(oid);
      return isSystem ? privileges.includes('SELECT') || privileges.includes('USAGE') : undefined;
    },
    comment: (oid, column) =>
      column === undefined
        ? session.catalog.get(oid)?.comment
        : inventory()
            .classes.get(oid)
            ?.attributes.find(({ number }) => number === column)?.comment,
    viewDefinition: (oid) => {
      const relation = session.catalog.relation(oid);
      if (relation?.kind !== 'view' && relation?.kind !== 'materializedView') return undefined;
      return `${portableQueryOf(relation, session.catalog, ({ parentId }) => isOnPath(session.catalog.get(parentId)?.name))};`;
    },
    indexDefinition: (oid, position) => {
      const entry = inventory().classes.get(oid);
      return (
        entry?.index &&
        (position === 0 ? indexDefinition(entry.name, entry.index) : (entry.index.columns[position - 1]?.sql ?? ''))
      );
    },
    storedBytes: (oid, part) => {
      const { catalog, cluster } = session;
      if (!catalog.get(oid)) return inventory().classes.has(oid) ? 0 : undefined;
      const counts = ({ id, index, parentId }: RelationObject): boolean =>
        catalog.get(parentId)?.parentId === oid ||
        (part !== 'indexes' && id === oid) ||
        (part !== 'rows' && index?.relationId === oid);
      const { store, release } = cluster.read();
      release();
      return catalog
        .list('relation')
        .filter(counts)
        .reduce((sum, { table }) => sum + (table ? store.version.tableBytes(table.id) : 0), 0);
    },
    constraintDefinition: (oid) => inventory().constraints.get(oid)?.definition,
  };
}

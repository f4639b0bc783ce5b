import type { Client } from 'pg';
import { Document, visit } from 'yaml';
import { API_VERSION, type Resource, sqlNameOf } from '../../crds/resources.js';
import { loadParser } from '../../engine/sql/parser/index.js';
import { digest } from '../digest.js';
import { type Checker, validateSources } from '../local/validate.js';
import { displayName, objectKey } from '../sql/catalog.js';
import { objectKeyOf } from '../sql/ownership.js';
import { listed } from '../status.js';
import { type Fields, Inexpressible, type Remarks } from './export-connectors.js';
import { exportSpec, type SqlObject } from './export-specs.js';
import type { Deployment } from './site.js';

export interface Exported {
  /** Such as `table orders`. */
  title: string;
  manifest: Fields;
  /** No resource stands for it yet. */
  isNew: boolean;
  /** What to know before applying it. */
  notes: string[];
}

const OBJECTS = `
  SELECT o.*, s.name AS schema, parallelism
  FROM (SELECT id, schema_id, name, relation_type AS type, definition FROM rw_catalog.rw_relations
        UNION ALL SELECT id, schema_id, name, 'function', NULL FROM rw_catalog.rw_functions) o
  JOIN rw_catalog.rw_schemas s ON s.id = o.schema_id
  LEFT JOIN rw_catalog.rw_streaming_parallelism p ON p.id = o.id
  ORDER BY o.id`;

/** What a YAML reader refuses or takes for a line break, or a terminal obeys. */
const NEEDS_ESCAPE = /[^\P{Cc}\n\t]|[\u2028-\u202e\u2066-\u2069]/gu;

/** As kubectl reads it: in YAML 1.1, an unquoted `no` or `on` is no string. */
export function toYaml(manifest: Fields): string {
  const document = new Document(manifest, { version: '1.1', aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, node) {
      if (String(node.value).search(NEEDS_ESCAPE) >= 0) node.type = 'QUOTE_DOUBLE';
    },
  });
  return document
    .toString({ lineWidth: 0 })
    .replace(NEEDS_ESCAPE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function manifestOf(kind: string, name: string, namespace: string, spec: object): Fields {
  const metadata = { name, namespace: namespace === 'default' ? undefined : namespace };
  return { apiVersion: API_VERSION, kind, metadata, spec };
}

function existing({ kind, metadata: { name, namespace }, spec }: Resource): Exported {
  return { title: `${kind} ${name}`, manifest: manifestOf(kind, name, namespace, spec), isNew: false, notes: [] };
}

function resourceNameOf(object: SqlObject, taken: Set<string>): string {
  const words =
    displayName(object)
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  const plain = words.join('-');
  const name =
    plain === '' || taken.has(plain) ? [...words, digest(object.type, displayName(object))].join('-') : plain;
  taken.add(name);
  return name;
}

async function adoption(
  sql: Client,
  object: SqlObject & { parallelism: string | null },
  name: string,
  { metadata: cluster }: Resource,
): Promise<Pick<Exported, 'manifest' | 'notes'>> {
  const remarks: Remarks = { secret: { name: `${name}-connector`, keys: [] }, omitted: [] };
  const [kind, own] = await exportSpec(sql, object, remarks);
  const spec = {
    clusterRef: { name: cluster.name },
    name: sqlNameOf({ metadata: { name }, spec: {} }) === object.name ? undefined : object.name,
    schema: object.schema === 'public' ? undefined : object.schema,
    adopt: true,
    ...own,
    parallelism: Number(/\d+/.exec(object.parallelism ?? '')?.[0]) || undefined,
  };
  const { secret, omitted } = remarks;
  const notes = [
    secret.keys.length > 0 && `credentials cannot be read back; put ${listed(secret.keys)} in Secret ${secret.name}`,
    omitted.length > 0 && `its manifest cannot say ${listed(omitted)}; an object made anew from it would lack that`,
  ];
  return { manifest: manifestOf(kind, name, cluster.namespace, spec), notes: notes.filter((note) => note !== false) };
}

/**
 * The cluster, its resources, and a manifest that adopts each other object. Together they pass `weir validate`:
 * what would not is left out, with the reason, and then so is what depends on it.
 * @param resourceNames Those in use in the namespace, by other clusters too.
 */
export async function exportManifests(
  sql: Client,
  { cluster, objects: resources }: Deployment,
  resourceNames: string[],
  check: Checker,
): Promise<{ exported: Exported[]; leftOut: Map<string, string> }> {
  await loadParser();
  const keyOf = ({ type, schema, name }: SqlObject): string => objectKey(type, schema, name);
  const managed = new Set(resources.map(objectKeyOf));
  const { rows } = await sql.query<SqlObject & { parallelism: string | null }>(OBJECTS);
  const taken = new Set(resourceNames);
  const leftOut = new Map<string, string>();
  let exported = [cluster, ...resources].map(existing);
  for (const object of rows.filter((row) => !managed.has(keyOf(row)))) {
    const title = `${object.type} ${displayName(object)}`;
    try {
      if (object.type === 'function' && rows.some((other) => other !== object && keyOf(other) === keyOf(object)))
        throw new Inexpressible('a manifest cannot stand for one of several overloads');
      exported.push({ title, isNew: true, ...(await adoption(sql, object, resourceNameOf(object, taken), cluster)) });
    } catch (error) {
      if (!(error instanceof Inexpressible)) throw error;
      leftOut.set(title, error.message);
    }
  }
  for (;;) {
    const sources = new Map(exported.map(({ title, manifest }) => [title, toYaml(manifest)]));
    const { problems } = await validateSources(sources, check);
    if (problems.length === 0) return { exported, leftOut };
    for (const { file, message } of problems) leftOut.set(file, `its manifest would not be valid: ${message}`);
    exported = exported.filter(({ title }) => !leftOut.has(title));
  }
}

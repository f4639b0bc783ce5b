import type { Client } from 'pg';
import { Document, visit } from 'yaml';
import { API_VERSION, type Resource, type SqlResource, sqlNameOf } from '../../crds/resources.js';
import { loadParser } from '../../engine/sql/parser/index.js';
import { digest } from '../digest.js';
import { type Checker, validateSources } from '../local/validate.js';
import { displayName, objectKey } from '../sql/catalog.js';
import { objectKeyOf } from '../sql/ownership.js';
import { type Fields, Inexpressible, type Remarks } from './export-connectors.js';
import { readGaps } from './export-gaps.js';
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

type ObjectRow = SqlObject & { parallelism: string | null; pool: string | null; is_suspended: boolean | null };

const OBJECTS = `
  SELECT o.*, s.name AS schema, p.parallelism, j.pool, j.is_suspended
  FROM (SELECT id, schema_id, name, relation_type AS type, definition FROM rw_catalog.rw_relations
        UNION ALL SELECT id, schema_id, name, 'function', NULL FROM rw_catalog.rw_functions) o
  JOIN rw_catalog.rw_schemas s ON s.id = o.schema_id
  LEFT JOIN rw_catalog.rw_streaming_parallelism p ON p.id = o.id
  LEFT JOIN (SELECT id, max(pool) AS pool, bool_or(health = 'Suspended') AS is_suspended
             FROM rw_catalog.rw_streaming_jobs GROUP BY id) j ON j.id = o.id
  ORDER BY o.id`;

const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';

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

function manifestOf(kind: string, { name, namespace, ...more }: Fields, spec: object): Fields {
  const metadata = { name, namespace: namespace === 'default' ? undefined : namespace, ...more };
  return { apiVersion: API_VERSION, kind, metadata, spec };
}

/** The Secrets and ConfigMaps that a spec names, such as `Secret db`. */
function dataNamedIn(spec: object): string[] {
  return Object.entries(spec).flatMap(([field, value]) => {
    if (field === 'secretName') return `Secret ${value}`;
    if (typeof value !== 'object' || value === null) return [];
    if (field === 'configMapRef') return `ConfigMap ${value.name}`;
    if (field.endsWith('SecretRef')) return `Secret ${value.name}`;
    if (field === 'secretOptions' || field === 'imagePullSecrets')
      return Object.values<{ name: string }>(value).map(({ name }) => `Secret ${name}`);
    return dataNamedIn(value);
  });
}

function existing({ kind, metadata: { name, namespace, labels, annotations: all }, spec }: Resource): Exported {
  const kept = Object.entries(all ?? {}).filter(([key]) => key !== LAST_APPLIED);
  const annotations = kept.length > 0 ? Object.fromEntries(kept) : undefined;
  return {
    title: `${kind} ${name}`,
    manifest: manifestOf(kind, { name, namespace, labels, annotations }, spec),
    isNew: false,
    notes: [...new Set(dataNamedIn(spec))].map((data) => `it needs ${data}, which is not exported`),
  };
}

function owns({ status }: SqlResource, { id }: SqlObject): boolean {
  return status?.applied !== undefined && (status.applied.id ?? id) === id;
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
  object: ObjectRow,
  name: string,
  { metadata: cluster }: Resource,
): Promise<Pick<Exported, 'manifest' | 'notes'>> {
  const remarks: Remarks = { secret: { name: `${name}-connector`, keys: [] }, omitted: new Set() };
  const [kind, own] = await exportSpec(sql, object, remarks);
  const spec = {
    clusterRef: { name: cluster.name },
    name: sqlNameOf({ metadata: { name }, spec: {} }) === object.name ? undefined : object.name,
    schema: object.schema === 'public' ? undefined : object.schema,
    adopt: true,
    ...own,
    parallelism: Number(/\d+/.exec(object.parallelism ?? '')?.[0]) || undefined,
    pool: object.pool ?? undefined,
    suspend: object.is_suspended || undefined,
  };
  const { secret, omitted } = remarks;
  const notes: string[] = [];
  if (secret.keys.length > 0)
    notes.push(`credentials cannot be read back; put ${secret.keys.join(', ')} in Secret ${secret.name}`);
  if (omitted.size > 0)
    notes.push(`its manifest cannot say ${[...omitted].join(', ')}; an object made anew from it would lack that`);
  return { manifest: manifestOf(kind, { name, namespace: cluster.namespace }, spec), notes };
}

/**
 * The cluster, its resources, and a manifest that adopts each other object. Together they pass `weir validate`:
 * what would not is left out, with the reason, and then so is what depends on it. So is all that no manifest can say.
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
  const { rows } = await sql.query<ObjectRow>(OBJECTS);
  const taken = new Set(resourceNames);
  const leftOut = new Map<string, string>();
  let exported = [cluster, ...resources].map(existing);
  for (const object of rows) {
    const title = `${object.type} ${displayName(object)}`;
    const claimants = resources.filter((resource) => objectKeyOf(resource) === keyOf(object));
    if (claimants.some((resource) => owns(resource, object))) continue;
    try {
      if (claimants.length > 0)
        throw new Inexpressible(`${claimants[0].kind} ${claimants[0].metadata.name} has its name, but does not own it`);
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
    if (problems.length === 0) return { exported, leftOut: new Map([...leftOut, ...(await readGaps(sql))]) };
    for (const { file, message } of problems) leftOut.set(file, `its manifest would not be valid: ${message}`);
    exported = exported.filter(({ title }) => !leftOut.has(title));
  }
}

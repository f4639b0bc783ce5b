/**
 * Which resource an SQL object belongs to.
 *
 * The last line of the object's comment is a mark, which travels with the data: into a backup, and to a recreated
 * resource. The status has a copy, written before the CREATE, for the time until the comment is there.
 */
import type { Applied } from '../../crds/common.js';
import { SQL_KINDS, type SqlResource, sqlNameOf } from '../../crds/resources.js';
import { quoteLiteral, quoteQualified } from '../../engine/client/quote.js';
import { digest } from '../digest.js';
import { clusterKeyOf, formatKey, type Resources } from '../platform.js';
import { type CatalogObject, objectKey } from './catalog.js';

const MARK_PREFIX = 'Managed by Weir: ';

interface Mark extends Omit<Applied, 'id'> {
  kind: string;
  name: string;
  namespace: string;
}

const objectKeys = new WeakMap<SqlResource, string>();

export function objectKeyOf(resource: SqlResource): string {
  let key = objectKeys.get(resource);
  if (key === undefined) {
    key = objectKey(
      resource.kind === 'StreamFunction' ? 'function' : 'relation',
      resource.spec.schema,
      sqlNameOf(resource),
    );
    objectKeys.set(resource, key);
  }
  return key;
}

export function qualifiedNameOf(resource: SqlResource): string {
  return quoteQualified(resource.spec.schema, sqlNameOf(resource));
}

/** Starts the names of the secrets and temporary views that are made for a resource. */
export function helperPrefixOf(resource: SqlResource): string {
  return `weir_${digest(objectKeyOf(resource))}_`;
}

/** The lines of a comment that people wrote. */
export function proseOf(comment: string): string[] {
  return comment === '' ? [] : comment.split('\n').filter((line) => !line.startsWith(MARK_PREFIX));
}

function markOf({ comment }: CatalogObject): Mark | undefined {
  const line = comment.slice(comment.lastIndexOf('\n') + 1);
  try {
    const mark = line.startsWith(MARK_PREFIX) ? JSON.parse(line.slice(MARK_PREFIX.length)) : undefined;
    return typeof mark?.hash === 'string' ? mark : undefined;
  } catch {
    return undefined;
  }
}

/** What was last applied to the object, if it is the resource's. */
export function appliedTo(resource: SqlResource, object: CatalogObject, external: boolean): Applied | undefined {
  const mark = markOf(object);
  // An external cluster can be shared between namespaces; a backup can be restored into another.
  if (mark?.kind === resource.kind && (!external || mark.namespace === resource.metadata.namespace)) {
    return { id: object.id, hash: mark.hash, fixed: mark.fixed, secrets: mark.secrets };
  }
  const recorded = resource.status?.applied;
  return recorded && !mark && (recorded.id ?? object.id) === object.id ? { ...recorded, id: object.id } : undefined;
}

/** The statement that marks the object, keeping what people wrote in its comment; nothing if none is due or possible. */
export function markStatement(
  { kind, metadata: { name, namespace } }: SqlResource,
  object: CatalogObject,
  { hash, fixed, secrets }: Applied,
  external: boolean,
): string | undefined {
  const mark: Mark = { kind, name, namespace, hash, fixed, secrets };
  const comment = [...proseOf(object.comment), MARK_PREFIX + JSON.stringify(mark)].join('\n');
  // RisingWave has only COMMENT ON TABLE.
  if (comment === object.comment || (external && !['table', 'materialized view'].includes(object.type)))
    return undefined;
  const noun = external ? 'TABLE' : object.type.toUpperCase();
  return `COMMENT ON ${noun} ${quoteQualified(object.schema, object.name)} IS ${quoteLiteral(comment)}`;
}

/** Of the resources that claim one SQL name, the oldest has it. */
export class Claims {
  /** Creation times count whole seconds, so within a second the first to be reconciled keeps the name. */
  private readonly holders = new Set<string>();

  constructor(private readonly resources: Resources) {}

  /** The other resource that has this one's name, if there is one. */
  rivalOf(resource: SqlResource): SqlResource | undefined {
    const [key, cluster] = [objectKeyOf(resource), formatKey(clusterKeyOf(resource))];
    const rank = ({ metadata, status }: SqlResource): string =>
      `${metadata.creationTimestamp} ${status?.applied || this.holders.has(metadata.uid) ? 0 : 1} ${metadata.uid}`;
    const [first] = SQL_KINDS.flatMap((kind) => this.resources.list(kind).filter((other) => objectKeyOf(other) === key))
      .filter((other) => formatKey(clusterKeyOf(other)) === cluster)
      .sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
    if (first && first.metadata.uid !== resource.metadata.uid) return first;
    this.holders.add(resource.metadata.uid);
    return undefined;
  }

  release(uid: string): void {
    this.holders.delete(uid);
  }
}

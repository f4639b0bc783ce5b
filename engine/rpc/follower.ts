import { Catalog, type CatalogObject } from '../plan/catalog.js';
import type { ObjectStore } from '../state/stores/object-store.js';
import { openObjectStore, type StoreOptions } from '../state/stores/open.js';
import type { Publication, Welcome } from './protocol.js';
import { readCa } from './tls.js';
import type { Credentials } from './upgrade.js';

export function catalogOf(version: number, objects: readonly CatalogObject[]): Catalog {
  return new Catalog(version, new Map(objects.map((object) => [object.id, object])));
}

export function advanceCatalog(catalog: Catalog, { catalog: change }: Publication): Catalog {
  if (!change) return catalog;
  const dropped = new Set(change.drop);
  return catalogOf(change.version, [...catalog.all().filter(({ id }) => !dropped.has(id)), ...change.put]);
}

export function openClusterStore(
  welcome: Welcome,
  metaUrl: string,
  { token, tlsDir }: Credentials,
  options: StoreOptions = {},
): Promise<ObjectStore> {
  if (welcome.store) return openObjectStore(welcome.store, options);
  const ca = tlsDir ? (): string => readCa(tlsDir) : undefined;
  return openObjectStore(new URL('/store', metaUrl).href, { ...options, token, ca });
}

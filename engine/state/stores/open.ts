import { messageOf, SqlError } from '../../types/sql-error.js';
import { CachedStore } from '../cache/cached-store.js';
import { type DiskCacheOptions, DiskPages } from '../cache/disk-pages.js';
import { MemoryPages } from '../cache/memory-pages.js';
import { DirectoryStore } from './directory.js';
import { HttpStore, type StoreAccess } from './http.js';
import type { ObjectStore } from './object-store.js';

const DEFAULT_BUFFER_BYTES = 32 << 20;
/** A request to S3 costs as much time and CPU as this many more bytes in another, so such a gap is read along. */
const S3_GAP_BYTES = 512 << 10;

export interface StoreOptions extends StoreAccess {
  /** For a store that is not a directory. Without it, what is read ahead waits in memory. */
  diskCache?: DiskCacheOptions;
  /** The most bytes that may be on their way from the store, and as many may wait in memory. */
  bufferBytes?: number;
}

/** @param location A directory, `s3://bucket/prefix[?endpoint=…&region=…]`, or the URL at which meta serves its store. */
export async function openObjectStore(location: string, options: StoreOptions = {}): Promise<ObjectStore> {
  if (!location.includes('://')) return withOutageErrors(new DirectoryStore(location));
  const { diskCache, bufferBytes = DEFAULT_BUFFER_BYTES } = options;
  const cached = (remote: ObjectStore, gapBytes: number): ObjectStore => {
    const pages = diskCache?.bytes ? new DiskPages(diskCache) : new MemoryPages(bufferBytes);
    return new CachedStore(withOutageErrors(remote), pages, { gapBytes, bufferBytes });
  };
  // The SDK takes long to load, so only those who need it do.
  if (location.startsWith('s3://'))
    return cached(new (await import('./s3.js')).S3Store(new URL(location)), S3_GAP_BYTES);
  // Meta answers many ranges in one request, so nothing is gained by reading gaps.
  if (/^https?:\/\//.test(location)) return cached(new HttpStore(location, options), 0);
  throw new Error(`a store is a directory or an s3:// URL, not ${location}`);
}

function withOutageErrors(store: ObjectStore): ObjectStore {
  return {
    create: (key, bytes) => store.create(key, bytes).catch(asOutage),
    read: (key, range) => store.read(key, range).catch(asOutage),
    list: (folder) => store.list(folder).catch(asOutage),
    delete: (key) => store.delete(key).catch(asOutage),
  };
}

/** A store that fails is no bug, and must not reach a client as one. */
function asOutage(error: unknown): never {
  if (error instanceof SqlError) throw error;
  const isFull = (error as NodeJS.ErrnoException).code === 'ENOSPC';
  throw new SqlError(isFull ? '53100' : '58030', `the store failed: ${messageOf(error)}`);
}

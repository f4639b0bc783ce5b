import { messageOf, SqlError } from '../../types/sql-error.js';

/** Where segments and manifests are kept. An object never changes once it is written. */
export interface ObjectStore {
  /** Durable when it resolves. False if the key exists: that is what fences a replaced meta. */
  create(key: string, bytes: Uint8Array): Promise<boolean>;
  /** Nothing if there is no such object. */
  read(key: string, range?: ByteRange): Promise<Buffer | undefined>;
  /** The keys in a folder, in no order. */
  list(folder: string): Promise<string[]>;
  delete(key: string): Promise<void>;
}

export interface ByteRange {
  offset: number;
  length: number;
}

export interface StoreAccess {
  token?: string;
  /** Asked at each request, because the authority can be rotated. */
  ca?: () => string;
}

/** @param location A directory, `s3://bucket/prefix[?endpoint=…&region=…]`, or the URL at which meta serves its store. */
export async function openObjectStore(location: string, access: StoreAccess = {}): Promise<ObjectStore> {
  const store = await connect(location, access);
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

async function connect(location: string, access: StoreAccess): Promise<ObjectStore> {
  if (location.startsWith('s3://')) return new (await import('./s3.js')).S3Store(new URL(location));
  if (/^https?:\/\//.test(location)) return new (await import('./http.js')).HttpStore(location, access);
  if (location.includes('://')) throw new Error(`a store is a directory or an s3:// URL, not ${location}`);
  return new (await import('./directory.js')).DirectoryStore(location);
}

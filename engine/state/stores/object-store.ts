/** Where segments and manifests are kept. An object never changes once it is written. */
export interface ObjectStore {
  /** Durable when it resolves. False if the key exists: that is what fences a replaced meta. */
  create(key: string, bytes: Uint8Array): Promise<boolean>;
  /**
   * Nothing if there is no such object.
   *
   * @param isFresh The range has failed its checksum, so any local copy of the object is dropped.
   */
  read(key: string, range?: ByteRange, isFresh?: boolean): Promise<Buffer | undefined>;
  /** The keys in a folder, in no order. */
  list(folder: string): Promise<string[]>;
  delete(key: string): Promise<void>;
  /** Absent if the store is on this machine, where a read is cheap. */
  readonly localCopy?: LocalCopy;
}

export interface ByteRange {
  offset: number;
  length: number;
}

/** What a process keeps of a store that is far away. */
export interface LocalCopy {
  /** How many bytes it can hold at present. */
  readonly capacity: number;
  /** Fetches the range behind all reads that somebody waits for, unless the signal aborts first. It never rejects. */
  prefetch(key: string, range: ByteRange, signal?: AbortSignal): Promise<void>;
}

export const SEGMENTS = 'segments';

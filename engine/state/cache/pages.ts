import type { ByteRange } from '../stores/object-store.js';

/** Objects are fetched and kept in pages of this size. Only an object's last page is shorter. */
export const PAGE_BYTES = 32 << 10;

/** Pages from `first` up to `end`. */
export interface PageSpan {
  first: number;
  end: number;
}

export function pagesOf({ offset, length }: ByteRange): PageSpan {
  return { first: Math.floor(offset / PAGE_BYTES), end: Math.ceil((offset + length) / PAGE_BYTES) };
}

/** Keeps pages of objects, and drops those that were used longest ago. It may lose any page, and never throws. */
export interface Pages {
  readonly capacity: number;
  has(key: string, page: number): boolean;
  /** Nothing unless it has the whole range, as far as the object goes. The caller owns the result, and verifies it. */
  read(key: string, range: ByteRange): Promise<Buffer | undefined>;
  write(key: string, firstPage: number, bytes: Uint8Array): Promise<void>;
  discard(key: string): void;
}

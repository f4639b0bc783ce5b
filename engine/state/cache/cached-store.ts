import { tally } from '../metrics.js';
import { type ByteRange, type LocalCopy, type ObjectStore, SEGMENTS } from '../stores/object-store.js';
import { type Fetch, FetchQueue } from './fetch-queue.js';
import { PAGE_BYTES, type PageSpan, type Pages, pagesOf } from './pages.js';

/** A connection is slower than the network, so a long range goes in several requests at once. */
const MAX_REQUEST_PAGES = (2 << 20) / PAGE_BYTES;

export interface FetchOptions {
  /** Two ranges this close are read in one request. */
  gapBytes: number;
  /** The most bytes under way. */
  bufferBytes: number;
  /** False for a cache in front of another, which counts the same reads. */
  isMetered?: boolean;
}

/** One request, for some pages of one object. */
interface PageFetch extends Fetch, PageSpan {
  /** Nothing if the object is missing, or nobody wanted the pages any more. */
  answer: Promise<Buffer | undefined>;
  /** One for each who wants the pages. Those without a signal cannot give up. */
  signals: Set<AbortSignal | undefined>;
}

/**
 * A store that is far away, behind a local copy of the pages that were read or written lately.
 *
 * Callers ask for all that they need at once. The pages that are missing in one run of synchronous code are planned
 * together: neighbours share a request, a page that is on its way is not asked for again, and the requests overlap.
 */
export class CachedStore implements ObjectStore, LocalCopy {
  readonly localCopy: LocalCopy = this;
  private readonly queue: FetchQueue;
  /** By key: the pages for the next plan. */
  private readonly wanted = new Map<string, Set<number>>();
  private planned: Promise<void> | undefined;
  /** By key and page, from the plan until the local copy has the page. */
  private readonly fetches = new Map<string, Map<number, PageFetch>>();

  constructor(
    private readonly remote: ObjectStore,
    private readonly pages: Pages,
    private readonly options: FetchOptions,
  ) {
    this.queue = new FetchQueue(options.bufferBytes);
  }

  get capacity(): number {
    return this.pages.capacity;
  }

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    const isNew = await this.remote.create(key, bytes);
    if (isNew && key.startsWith(`${SEGMENTS}/`)) await this.pages.write(key, 0, bytes);
    return isNew;
  }

  async read(key: string, range?: ByteRange, isFresh = false): Promise<Buffer | undefined> {
    if (isFresh) {
      this.count('cacheErrors');
      this.pages.discard(key);
      this.fetches.delete(key);
    }
    if (!range || isFresh) return this.remote.read(key, range, isFresh);
    const planned = this.want(key, pagesOf(range));
    this.count(planned ? 'miss' : 'hit');
    if (planned) await planned;
    const pieces = await Promise.all(this.piecesOf(key, range));
    if (pieces.includes(undefined)) return undefined;
    return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces as Buffer[]);
  }

  list(folder: string): Promise<string[]> {
    return this.remote.list(folder);
  }

  delete(key: string): Promise<void> {
    this.pages.discard(key);
    return this.remote.delete(key);
  }

  async prefetch(key: string, range: ByteRange, signal?: AbortSignal): Promise<void> {
    if (this.capacity === 0) return;
    const { first, end } = pagesOf(range);
    await this.want(key, { first, end });
    const fetches = new Set<PageFetch>();
    for (let page = first; page < end; page++) {
      const fetch = this.fetches.get(key)?.get(page);
      if (fetch) fetches.add(fetch);
    }
    for (const { signals } of fetches) signals.add(signal);
    // Not for the answers themselves, which would then all stay in memory until the last has come.
    await Promise.all([...fetches].map(({ answer }) => answer.then(ignore, ignore)));
  }

  private count(event: 'hit' | 'miss' | 'cacheErrors'): void {
    if (this.options.isMetered ?? true) tally(event);
  }

  /** Resolves once each page has a fetch. Nothing if they are all here or on their way. */
  private want(key: string, { first, end }: PageSpan): Promise<void> | undefined {
    const fetches = this.fetches.get(key);
    let wanted: Set<number> | undefined;
    for (let page = first; page < end; page++) {
      if (fetches?.has(page) || this.pages.has(key, page)) continue;
      wanted ??= this.wanted.get(key) ?? new Set();
      wanted.add(page);
    }
    if (!wanted) return undefined;
    this.wanted.set(key, wanted);
    this.planned ??= Promise.resolve().then(() => this.plan());
    return this.planned;
  }

  private plan(): void {
    this.planned = undefined;
    for (const [key, pages] of this.wanted) {
      for (const span of coalesce(pages, this.options.gapBytes / PAGE_BYTES)) this.startFetch(key, span);
    }
    this.wanted.clear();
  }

  private startFetch(key: string, { first, end }: PageSpan): void {
    const byPage = this.fetches.get(key) ?? new Map<number, PageFetch>();
    const range = { offset: first * PAGE_BYTES, length: (end - first) * PAGE_BYTES };
    let deliver: (answer: Promise<Buffer | undefined> | undefined) => void;
    const answer = new Promise<Buffer | undefined>((resolve) => {
      deliver = resolve;
    });
    const signals = new Set<AbortSignal | undefined>();
    const run = async (): Promise<void> => {
      const isAbandoned = signals.size > 0 && [...signals].every((signal) => signal?.aborted);
      deliver(isAbandoned ? undefined : this.remote.read(key, range));
      const bytes = isAbandoned ? undefined : await answer.catch(ignore);
      if (bytes && this.fetches.get(key) === byPage) await this.pages.write(key, first, bytes);
      for (let page = first; page < end; page++) if (byPage.get(page) === fetch) byPage.delete(page);
      if (byPage.size === 0 && this.fetches.get(key) === byPage) this.fetches.delete(key);
    };
    const fetch: PageFetch = { first, end, bytes: range.length, answer, signals, run };
    for (let page = first; page < end; page++) if (!byPage.has(page)) byPage.set(page, fetch);
    this.fetches.set(key, byPage);
    this.queue.add(fetch);
  }

  /** The range, cut where its source changes. Each piece is a buffer of its own. */
  private piecesOf(key: string, { offset, length }: ByteRange): Promise<Buffer | undefined>[] {
    const byPage = this.fetches.get(key);
    const pieces: Promise<Buffer | undefined>[] = [];
    const stop = offset + length;
    for (let start = offset; start < stop; ) {
      let page = Math.floor(start / PAGE_BYTES);
      const fetch = byPage?.get(page);
      do page++;
      while (page * PAGE_BYTES < stop && byPage?.get(page) === fetch);
      const piece = { offset: start, length: Math.min(page * PAGE_BYTES, stop) - start };
      pieces.push(fetch ? this.readFetched(fetch, piece) : this.readLocal(key, piece));
      start += piece.length;
    }
    return pieces;
  }

  private async readFetched(fetch: PageFetch, { offset, length }: ByteRange): Promise<Buffer | undefined> {
    fetch.signals.add(undefined);
    this.queue.hurry(fetch);
    const bytes = await fetch.answer;
    const start = offset - fetch.first * PAGE_BYTES;
    return bytes && Buffer.from(bytes.subarray(start, start + length));
  }

  private async readLocal(key: string, range: ByteRange): Promise<Buffer | undefined> {
    return (await this.pages.read(key, range)) ?? this.remote.read(key, range);
  }
}

function ignore(): undefined {
  return undefined;
}

/** Few spans that cover the pages. */
function coalesce(pages: Set<number>, maxGap: number): PageSpan[] {
  const spans: PageSpan[] = [];
  for (const page of Int32Array.from(pages).sort()) {
    const last = spans.at(-1);
    if (last && page - last.end <= maxGap && page - last.first < MAX_REQUEST_PAGES) last.end = page + 1;
    else spans.push({ first: page, end: page + 1 });
  }
  return spans;
}

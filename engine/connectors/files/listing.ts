import picomatch from 'picomatch';
import { SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig, ConnectorContext } from '../connector.js';
import { readOptions } from '../options.js';
import { openFolder } from './open-folder.js';
import { READING } from './options.js';

const MAX_FILES = 100_000;
/** A big folder is listed less often, so that listing takes at most this share of the time. */
const LISTING_SHARE = 0.1;
const FORGET_AFTER_MS = 10_000;
/** Hidden files, Hadoop's markers, and what editors, browsers and copying tools write on the way. */
const NOT_DATA =
  /(^|\/)([._]|~\$)|(~|\.(tmp|temp|part|partial|filepart|crdownload|swp|inprogress))$|(^|\/)(thumbs\.db|desktop\.ini)$/i;

/** The version of each file, by name. */
type Listing = Map<string, string>;

/** A thread's readers and its answers to meta share one listing. */
const recent = new Map<string, { listing: Promise<Listing>; expires: number }>();

export async function listFiles(config: ConnectorConfig, context: ConnectorContext): Promise<Listing> {
  const key = JSON.stringify([config.options, config.identity, config.reload]);
  const began = performance.now();
  for (const [other, { expires }] of recent) if (began > expires + FORGET_AFTER_MS) recent.delete(other);
  const known = recent.get(key);
  if (known && began < known.expires) return known.listing;
  const isBucket = config.options.some(([name]) => name === 's3.bucket_name');
  const seconds = readOptions(READING, config.options)['refresh.interval.sec'] ?? (isBucket ? 5 : 0.2);
  const entry = { listing: list(config, context), expires: Infinity };
  recent.set(key, entry);
  entry.listing.then(
    () => {
      entry.expires = began + Math.max(seconds * 1000, (performance.now() - began) / LISTING_SHARE);
    },
    () => {
      entry.expires = performance.now() + 1000;
    },
  );
  return entry.listing;
}

async function list(config: ConnectorConfig, context: ConnectorContext): Promise<Listing> {
  const pattern = (readOptions(READING, config.options).match_pattern || '**').replace(/^\.?\//, '');
  const matches = picomatch(pattern, { dot: true, basename: !pattern.includes('/'), noextglob: true });
  // What the pattern spells out is wanted, whatever it looks like.
  const prefix = pattern.includes('/') && !pattern.startsWith('!') ? pattern.replace(/[*?[{(\\].*/s, '') : '';
  const accepts = (name: string): boolean => matches(name) && !NOT_DATA.test(name.slice(prefix.lastIndexOf('/') + 1));
  const folder = await openFolder(config, context);
  const listing: Listing = new Map();
  try {
    for await (const { name, version } of folder.list(prefix, accepts)) {
      if (listing.set(name, version).size <= MAX_FILES) continue;
      throw new SqlError('54000', `more than ${MAX_FILES} files match; move old ones away, or narrow "match_pattern"`);
    }
  } finally {
    folder.close();
  }
  return listing;
}

import type { RelationObject } from '../../plan/catalog.js';
import type { ConnectorSpec } from '../../plan/connector-spec.js';
import { SqlError } from '../../types/sql-error.js';
import { canonicalEncoding } from '../../types/text-encoding.js';
import { CONVENTIONS } from '../formats/typed-text.js';
import {
  type ConnectedRelation,
  choice,
  custom,
  type Declaration,
  flag,
  hasOption,
  integer,
  ON_ERROR,
  readOptions,
  text,
} from '../options.js';
import { requireAppendOnly } from '../sink-mode.js';

export const BUCKET = {
  's3.bucket_name': text({ required: true, fixed: true }),
  's3.region_name': text(),
  's3.endpoint_url': custom('a URL, such as https://s3.example.com', (url) =>
    /^https?:\/\//.test(url) && URL.canParse(url) ? url : undefined,
  ),
  's3.credentials.access': text({ secret: true }),
  's3.credentials.secret': text({ secret: true }),
  enable_config_load: flag(),
};

/** Whether requests to a bucket would be signed as the pod. A secret's value can change, so it does not opt out. */
export function usesPodIdentity(options: ConnectorSpec['options']): boolean {
  return (
    hasOption(BUCKET, options, 's3.bucket_name') &&
    !hasOption(BUCKET, options, 's3.credentials.access') &&
    readOptions(BUCKET, options).enable_config_load !== false
  );
}

const A_DELIMITER = 'one ASCII character that is no quote and no line break';

function parseDelimiter(given: string): string | undefined {
  const character = given === '\\t' || given.toLowerCase() === 'tab' ? '\t' : given;
  return /^[^"\r\n]$/.test(character) && character.charCodeAt(0) < 0x80 ? character : undefined;
}

const JSON_TEXT = {
  allow_missing_columns: flag(),
  encoding: custom('a character set, such as utf-8 or windows-1251', canonicalEncoding),
  ...CONVENTIONS,
};

/** They may stand after ENCODE, or in the WITH clause, where ALTER can change them. */
const SPELLING = {
  ...JSON_TEXT,
  delimiter: custom(A_DELIMITER, parseDelimiter),
  without_header: flag(),
};

const REFRESHING = {
  refresh_mode: choice(['STREAMING', 'FULL_RELOAD']),
  refresh_interval_sec: integer([1, 366 * 86_400]),
};

export const READING = {
  ...REFRESHING,
  match_pattern: text(),
  // Accepted for RisingWave's sake: a file's first bytes tell whether it is compressed.
  compression_format: choice(['gzip', 'gz', 'none']),
  'refresh.interval.sec': integer([1, 86_400]),
  'settle.interval.sec': integer([0, 86_400], { default: 2 }),
  on_replace: choice(['reread', 'skip']),
  ...ON_ERROR,
  ...SPELLING,
};

const SOURCE_FORMATS = { 'plain csv': SPELLING, 'plain json': JSON_TEXT, 'plain parquet': {} };

export function isRefreshable({ kind, appendOnly, connector }: RelationObject): boolean {
  const name = connector?.options.find(([option]) => option === 'connector')?.[1];
  return kind === 'table' && !appendOnly && typeof name === 'string' && /^(posix_fs|s3)$/i.test(name);
}

/** Whether a table follows its files between refreshes, and how often it is refreshed unasked. */
export function refreshPolicyOf(options: ConnectorSpec['options']): { readsLive: boolean; intervalSeconds?: number } {
  const { refresh_mode: mode, refresh_interval_sec: intervalSeconds } = readOptions(REFRESHING, options);
  return { readsLive: mode ? mode === 'STREAMING' : intervalSeconds === undefined, intervalSeconds };
}

function checkRefreshing(relation: ConnectedRelation): void {
  const { readsLive, intervalSeconds } = refreshPolicyOf(relation.connector.options);
  if ((readsLive && intervalSeconds === undefined) || isRefreshable(relation)) return;
  throw new SqlError('42P16', 'only a table that is not APPEND ONLY can be refreshed');
}

function checkCredentials({ connector: { options } }: ConnectedRelation): void {
  if (hasOption(BUCKET, options, 's3.credentials.access') === hasOption(BUCKET, options, 's3.credentials.secret'))
    return;
  throw new SqlError('22023', 'the options "s3.credentials.access" and "s3.credentials.secret" go together');
}

export const DIRECTORY_SOURCE: Declaration = {
  options: { 'posix_fs.root': text({ required: true, fixed: true }), ...READING },
  formats: SOURCE_FORMATS,
  includes: ['file'],
  check: checkRefreshing,
};

export const BUCKET_SOURCE: Declaration = {
  options: { ...BUCKET, ...READING },
  formats: SOURCE_FORMATS,
  includes: ['file'],
  check(relation): void {
    checkCredentials(relation);
    checkRefreshing(relation);
  },
};

const FORCING = { force_append_only: flag({ fixed: true }) };

export const WRITING = {
  type: choice(['append-only']),
  ...FORCING,
  max_row_count: integer([1]),
  rollover_seconds: integer([0, 3600], { default: 1 }),
  path_partition_prefix: choice(['none', 'month', 'day', 'hour'], { default: 'none', fixed: true }),
};

export const CSV_WRITING = {
  ...FORCING,
  delimiter: custom(A_DELIMITER, parseDelimiter, { default: ',' }),
  escape_formulas: flag({ default: false }),
  without_header: flag(),
};

const SINK_FORMATS = { 'plain csv': CSV_WRITING, 'plain json': FORCING };

function checkAppending(relation: ConnectedRelation): void {
  const { options, format } = relation.connector;
  requireAppendOnly(
    relation,
    [options, format?.options].some((given) => readOptions(FORCING, given).force_append_only),
  );
}

export const DIRECTORY_SINK: Declaration = {
  options: { 'fs.path': text({ required: true, fixed: true }), ...WRITING },
  formats: SINK_FORMATS,
  check: checkAppending,
};

export const BUCKET_SINK: Declaration = {
  options: { ...BUCKET, 's3.path': text({ fixed: true }), ...WRITING },
  formats: SINK_FORMATS,
  check(relation): void {
    checkCredentials(relation);
    checkAppending(relation);
  },
};

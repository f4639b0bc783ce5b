import { SqlError } from '../../types/sql-error.js';
import { canonicalEncoding } from '../formats/text-encoding.js';
import {
  type ConnectedRelation,
  choice,
  custom,
  type Declaration,
  flag,
  hasOption,
  integer,
  ON_ERROR,
  text,
} from '../options.js';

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

const DELIMITER = custom('one ASCII character that is no quote and no line break', (given) => {
  const character = given === '\\t' || given.toLowerCase() === 'tab' ? '\t' : given;
  return /^[^"\r\n]$/.test(character) && character.charCodeAt(0) < 0x80 ? character : undefined;
});

const JSON_TEXT = {
  encoding: custom('a character set, such as utf-8 or windows-1251', canonicalEncoding),
  date_order: choice(['dmy', 'mdy', 'ymd']),
  decimal_separator: choice(['.', ',']),
};

/** They may stand after ENCODE, or in the WITH clause, where ALTER can change them. */
export const SPELLING = {
  ...JSON_TEXT,
  delimiter: DELIMITER,
  without_header: flag(),
  allow_missing_columns: flag(),
};

export const READING = {
  match_pattern: text(),
  // Accepted for RisingWave's sake: a file's first bytes tell whether it is compressed.
  compression_format: choice(['gzip', 'gz', 'none']),
  'refresh.interval.sec': integer([1, 86_400]),
  'settle.interval.sec': integer([0, 86_400], { default: 2 }),
  on_replace: choice(['reread', 'skip']),
  ...ON_ERROR,
  ...SPELLING,
};

const SOURCE_FORMATS = { 'plain csv': SPELLING, 'plain json': JSON_TEXT };

function checkCredentials({ connector: { options } }: ConnectedRelation): void {
  if (hasOption(BUCKET, options, 's3.credentials.access') === hasOption(BUCKET, options, 's3.credentials.secret'))
    return;
  throw new SqlError('22023', 'the options "s3.credentials.access" and "s3.credentials.secret" go together');
}

export const DIRECTORY_SOURCE: Declaration = {
  options: { 'posix_fs.root': text({ required: true, fixed: true }), ...READING },
  formats: SOURCE_FORMATS,
};

export const BUCKET_SOURCE: Declaration = {
  options: { ...BUCKET, ...READING },
  formats: SOURCE_FORMATS,
  check: checkCredentials,
};

import { SqlError } from '../../types/sql-error.js';
import { CsvRecord } from './csv-record.js';
import { foldName, listNames } from './names.js';
import type { TextSetup } from './text-format.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** The header is one of this many records at the top. */
const TOP_RECORDS = 100;

export interface CsvLayout {
  delimiter: string;
  start: { bytes: number; lines: number };
  /** By column name, its field. A column that the file lacks has none. */
  fieldOf: Map<string, number>;
  header?: string[];
  /** The fields of a record. Any more must be empty. */
  width: number;
  /** Spaces around a field are layout, as the header shows. */
  isPadded: boolean;
  /** Every field is in quotes, so `""` cannot be told from a missing value. */
  isAllQuoted: boolean;
}

interface Candidate extends Pick<CsvLayout, 'delimiter' | 'start' | 'isPadded' | 'isAllQuoted'> {
  names: string[];
}

function* topRecords({ head, newline }: TextSetup, delimiter: string): Generator<Candidate> {
  const record = new CsvRecord(delimiter.charCodeAt(0), newline);
  for (let [bytes, lines, count] = [0, 0, 0]; bytes < head.length && count < TOP_RECORDS; ) {
    record.scan(head, bytes, head.length, true);
    [bytes, lines] = [record.end, lines + record.lines];
    if (record.isBlankFrom(0)) continue;
    count++;
    const names = record.texts();
    const isPadded = names.length > 1 && names.slice(1).every((name) => /^ | $|^$/.test(name));
    const isAllQuoted = names.every((_, field) => record.isQuoted(field));
    yield { delimiter, start: { bytes, lines }, names, isPadded, isAllQuoted };
  }
}

/** Finds the delimiter and the header: the record that names the most columns. Nothing for a file with no text. */
export function csvLayout(setup: TextSetup): CsvLayout | undefined {
  const { head, options, config } = setup;
  // Excel's way to declare the delimiter.
  const declared = /^\uFEFF?"?sep=([\t -~])"?(?:\r\n|\n|\r)/i.exec(head.toString('utf8', 0, 16));
  const given = options.delimiter ?? declared?.[1];
  const delimiters = given ? [given] : DELIMITERS;
  const columns = config.columns.map(({ name }) => name);
  if (options.without_header) return positional(setup, delimiters, declared ? Buffer.byteLength(declared[0]) : 0);

  const wanted = new Set(columns.map(foldName));
  let [best, bestScore]: [Candidate | undefined, number] = [undefined, -1];
  for (const delimiter of delimiters) {
    for (const candidate of bestScore < wanted.size ? topRecords(setup, delimiter) : []) {
      const folded = candidate.names.map(foldName);
      const score = new Set(folded.filter((name) => wanted.has(name))).size;
      if (score > bestScore) [best, bestScore] = [candidate, score];
      if (bestScore === wanted.size) break;
    }
  }
  if (!best) return undefined;
  if (bestScore > 0) return named(best, setup);
  const remedy = 'if the file has none, set the option without_header (csv.header: false in a manifest)';
  throw new SqlError('22P04', `no header with the columns ${listNames(columns)} was found; ${remedy}`);
}

function named({ names, ...layout }: Candidate, { config, options, path }: TextSetup): CsvLayout {
  const fieldOf = path.matchNames(names, config, options.allow_missing_columns, 'the header');
  const width = names.findLastIndex((name) => name.trim() !== '') + 1;
  return { ...layout, fieldOf, header: names, width };
}

function positional(setup: TextSetup, delimiters: string[], bytes: number): CsvLayout {
  const { path, config } = setup;
  // Without a header, only a record's width tells whether it repeats the values of its folders.
  const isWhole = delimiters.some((each) =>
    [...topRecords(setup, each)].some(({ names }) => names.length === config.columns.length),
  );
  const columns = isWhole ? config.columns : config.columns.filter(({ name }) => !path.names.includes(name));
  path.leave(columns.map(({ name }) => name));
  const fitting = delimiters.map(
    (delimiter) => [...topRecords(setup, delimiter)].filter(({ names }) => names.length === columns.length).length,
  );
  return {
    delimiter: delimiters[fitting.indexOf(Math.max(...fitting))],
    start: { bytes, lines: Number(bytes > 0) },
    fieldOf: new Map(columns.map(({ name }, field) => [name, field])),
    width: columns.length,
    isPadded: false,
    isAllQuoted: false,
  };
}

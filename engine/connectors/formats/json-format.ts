import { SqlError } from '../../types/sql-error.js';
import type { TextParser } from './json-datum.js';
import { type BadRecord, type DecodedLines, JsonDecoder } from './json-decoder.js';
import { markLength, type TextFormat, type TextSetup } from './text-format.js';
import { type Sample, TypedText } from './typed-text.js';

const [LF, QUOTE, BACKSLASH, OPEN, CLOSE] = [...'\n"\\{}'].map((character) => character.charCodeAt(0));
const BETWEEN_OBJECTS = new Set(Buffer.from('[], \t\r\n'));
const SAMPLE_RECORDS = 4096;
/** An array, an object that goes on in the next line, or objects with commas between them. */
const FREE_FORM = /^\s*(?:\[\s*[{\]]|\[\s*$|\{[ \t\r]*\n|\{[^\n]*\},[ \t\r]*\n)/;

/** JSON Lines; or, where a file starts that way, objects in an array or over several lines each. */
export function jsonFormat({ head, newline, config, options, context, epochs }: TextSetup): TextFormat {
  const bytes = markLength(head);
  const isFreeForm = newline !== LF || FREE_FORM.test(head.toString('latin1', bytes));
  const decodeWith =
    (decoder: JsonDecoder): TextFormat['decode'] =>
    (data, from, to, maxRecords, isFinal) =>
      isFreeForm
        ? decodeObjects(decoder, data.subarray(0, to), from, maxRecords, isFinal, newline)
        : decoder.decodeLines(data, from, to, maxRecords);
  const readHead = (decoder: JsonDecoder): unknown =>
    decodeWith(decoder)(head, bytes, head.length, SAMPLE_RECORDS, false);
  const values = new TypedText(options, context.timeZone, () => {
    const samples: Sample[] = [];
    const parse: TextParser = (text, type) => {
      samples.push([text, type]);
      return null;
    };
    readHead(new JsonDecoder(context, { parse }));
    return samples;
  });
  const settings = { columns: config.columns, allowsMissing: options.allow_missing_columns };
  const decoder = new JsonDecoder(context, { ...settings, parse: values.parse, epochs });
  epochs.lookAt(() => decoder.countsIn(readHead));
  return { start: { bytes, lines: 0 }, endsItself: true, isFreeForm, decode: decodeWith(decoder) };
}

/** Behind the object that starts at `from`, or -1 if it does not end. */
function objectEnd(data: Buffer, from: number): number {
  for (let at = from, depth = 0, isQuoted = false; at < data.length; at++) {
    const byte = data[at];
    if (byte === QUOTE) isQuoted = !isQuoted;
    else if (isQuoted) at += Number(byte === BACKSLASH);
    else if (byte === OPEN) depth++;
    else if (byte === CLOSE && --depth === 0) return at + 1;
  }
  return -1;
}

function decodeObjects(
  decoder: JsonDecoder,
  data: Buffer,
  from: number,
  maxRecords: number,
  isFinal: boolean,
  newline: number,
): DecodedLines {
  const [starts, ends, linesBefore]: number[][] = [[], [], []];
  const stray: BadRecord[] = [];
  let [at, lines] = [from, 0];
  while (at < data.length && starts.length + stray.length < maxRecords) {
    let end = at + 1;
    if (data[at] === OPEN) {
      end = objectEnd(data, at);
      if (end < 0 && !isFinal) break;
      if (end < 0) end = data.length;
      starts.push(at);
      ends.push(end);
      linesBefore.push(lines);
    } else if (!BETWEEN_OBJECTS.has(data[at])) {
      while (end < data.length && data[end] !== OPEN && data[end] !== newline) end++;
      stray.push({ index: lines, start: at, error: new SqlError('22P02', 'expected a JSON object') });
    }
    for (; at < end; at++) if (data[at] === newline) lines++;
  }
  const { chunk, bad } = decoder.decodeRecords(data, starts, ends);
  const all = [...stray, ...bad.map((record) => ({ ...record, index: linesBefore[record.index] }))];
  return { chunk, bad: all.sort((a, b) => a.start - b.start), end: at, lines };
}

import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Admission } from '../door.js';
import type { TextFormat } from './text-format.js';

/** Makes a bad record, with its place, of each row that `admit` refuses. */
export function admitting(admit: (chunk: StreamChunk) => Admission, format: TextFormat): TextFormat {
  const decode: TextFormat['decode'] = (data, from, to, maxRecords, isFinal) => {
    const decoded = format.decode(data, from, to, maxRecords, isFinal);
    const { chunk, refused } = admit(decoded.chunk);
    const { bad } = decoded;
    // Only one record at a time tells where each row came from.
    for (let [start, index, row, left] = [from, 0, 0, refused.size]; left > 0; ) {
      const one = format.decode(data, start, to, 1, isFinal);
      const error = one.chunk.length > 0 ? refused.get(row++) : undefined;
      if (error) bad.push({ index, start, error });
      [start, index, left] = [one.end, index + one.lines, left - Number(error !== undefined)];
    }
    return { ...decoded, chunk: chunk.compact(), bad: bad.sort((a, b) => a.start - b.start) };
  };
  return { start: format.start, endsItself: format.endsItself, isFreeForm: format.isFreeForm, decode };
}

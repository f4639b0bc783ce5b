import { StreamChunk } from '../../engine/chunk/stream-chunk.js';
import type { DataType } from '../../engine/types/data-type.js';
import { formatDatum, parseDatum } from '../../engine/types/text.js';

/** Indexed by op. */
const OPS = ['+', '-', 'U+', 'U-'];

/**
 * One row a line (or between semicolons): `+`, `-`, `U-` or `U+`, then the values in PostgreSQL's text form, apart
 * by spaces. A dot is NULL. A value with spaces goes in double quotes, as in JSON.
 */
export function parseChunk(types: readonly DataType[], text: string): StreamChunk {
  const lines: string[][] = [[]];
  for (const token of text.match(/"(?:[^"\\]|\\.)*"|[\n;]|[^\s;]+/g) ?? []) {
    if (token === '\n' || token === ';') lines.push([]);
    else lines[lines.length - 1].push(token);
  }
  const ops: number[] = [];
  const rows = lines
    .filter((line) => line.length > 0)
    .map(([op, ...cells]) => {
      if (!OPS.includes(op) || cells.length !== types.length) {
        throw new Error(`expected an op and ${types.length} values: ${op} ${cells.join(' ')}`);
      }
      ops.push(OPS.indexOf(op));
      return cells.map((cell, index) =>
        cell === '.' ? null : parseDatum(cell.startsWith('"') ? JSON.parse(cell) : cell, types[index]),
      );
    });
  return StreamChunk.fromRows(types, rows, ops);
}

/** The visible rows, as the lines that `parseChunk` reads. */
export function formatChunk(types: readonly DataType[], chunk: StreamChunk): string[] {
  const visible = chunk.compact();
  return visible.rows().map((row, index) => {
    const cells = row.map((datum, column) => {
      if (datum === null) return '.';
      const text = formatDatum(datum, types[column]);
      return /^\.?$|^"|[\s;]/.test(text) ? JSON.stringify(text) : text;
    });
    return [OPS[visible.ops[index]], ...cells].join(' ');
  });
}

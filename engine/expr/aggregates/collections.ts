import type { AggregateCall } from '../../plan/expr.js';
import { comparatorOf } from '../../types/compare.js';
import { type Datum, type Interval, Jsonb, type Row } from '../../types/datum.js';
import { addIntervals, multiplyInterval, negateInterval } from '../../types/interval.js';
import { jsonObject } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import { type ExprContext, TIME_ZONE } from '../context.js';
import { jsonConverter, jsonKeyConverter, jsonKeyPrinter, jsonPrinter } from '../to-json.js';
import { type AggregateDefinition, type FoldMaker, signaturesOf } from './definition.js';

/** A fold that needs all its rows at once, and is NULL over none. */
function collecting(finish: (rows: Row[], direct: Row) => Datum): FoldMaker {
  return () => {
    const rows: Row[] = [];
    return {
      add: (args) => void rows.push(args),
      result: (direct) => (rows.length === 0 ? null : finish(rows, direct)),
    };
  };
}

/** Each value but the first follows its own row's delimiter. */
function joined(rows: Row[]): Datum[] {
  return rows.flatMap(([value, delimiter], index) =>
    index === 0 || delimiter === null ? [value] : [delimiter, value],
  );
}

function objectFold(call: AggregateCall, context: ExprContext): FoldMaker {
  const nameOf = jsonKeyConverter(call.args[0].type, context.get(TIME_ZONE));
  const convert = jsonConverter(call.args[1].type, context.get(TIME_ZONE));
  return collecting((rows) => new Jsonb(jsonObject(rows.map(([key, value]) => [nameOf(key), convert(value)]))));
}

/** `pick` at the fraction, or at each of an array of them. */
function percentile(pick: (rows: Row[], fraction: number) => Datum): FoldMaker {
  const at = (rows: Row[], fraction: Datum): Datum => {
    if (fraction === null) return null;
    if (Array.isArray(fraction)) return fraction.map((element) => at(rows, element));
    const value = fraction as number;
    if (!(value >= 0 && value <= 1)) throw new SqlError('22003', `percentile value ${value} is not between 0 and 1`);
    return pick(rows, value);
  };
  return collecting((rows, [fraction]) => at(rows, fraction));
}

function interpolate(rows: Row[], fraction: number): Datum {
  const position = fraction * (rows.length - 1);
  const proportion = position - Math.floor(position);
  const [low] = rows[Math.floor(position)];
  const [high] = rows[Math.ceil(position)];
  if (proportion === 0) return low;
  if (typeof low === 'number') return low + proportion * ((high as number) - low);
  const distance = addIntervals(high as Interval, negateInterval(low as Interval));
  return addIntervals(low as Interval, multiplyInterval(distance, proportion));
}

function modeFold(call: AggregateCall): FoldMaker {
  const compare = comparatorOf(call.args[0].type);
  return collecting((rows) => {
    let best = 0;
    let bestLength = 0;
    for (let start = 0, end = 0; start < rows.length; start = end) {
      while (end < rows.length && compare(rows[start][0], rows[end][0]) === 0) end++;
      if (end - start > bestLength) [best, bestLength] = [start, end - start];
    }
    return rows[best][0];
  });
}

export const COLLECTIONS: AggregateDefinition[] = [
  {
    signatures: signaturesOf('string_agg', '(text, text) -> text', '(bytea, bytea) -> bytea'),
    description: 'The values joined by the delimiter.',
    strictIn: [0],
    strategy: 'ordered',
    fold: (call) =>
      collecting((rows) =>
        call.type.kind === 'bytea' ? Buffer.concat(joined(rows) as Uint8Array[]) : joined(rows).join(''),
      ),
  },
  {
    signatures: ['array_agg(T) -> T[]'],
    description: 'The values as an array, NULLs included.',
    strictIn: [],
    strategy: 'ordered',
    fold: () => collecting((rows) => rows.map(([value]) => value)),
  },
  {
    signatures: ['jsonb_agg(any) -> jsonb'],
    description: 'The values as a JSON array, NULLs included.',
    strictIn: [],
    strategy: 'ordered',
    fold(call, context) {
      const convert = jsonConverter(call.args[0].type, context.get(TIME_ZONE));
      return collecting((rows) => new Jsonb(rows.map(([value]) => convert(value))));
    },
  },
  {
    signatures: ['jsonb_object_agg(any, any) -> jsonb'],
    description: 'The keys and values as a JSON object. Of equal keys the last one wins.',
    strictIn: [],
    strategy: 'ordered',
    fold: objectFold,
  },
  {
    signatures: ['json_agg(any) -> json'],
    description: 'The values as a JSON array, NULLs included.',
    strictIn: [],
    strategy: 'ordered',
    fold({ args: [{ type }] }, context) {
      const print = jsonPrinter(type, context.get(TIME_ZONE));
      const lineBreak = type.kind === 'array' || type.kind === 'struct' ? '\n ' : '';
      return collecting(
        (rows) => `[${rows.map(([value], i) => (i > 0 && value !== null ? lineBreak : '') + print(value)).join(', ')}]`,
      );
    },
  },
  {
    signatures: ['json_object_agg(any, any) -> json'],
    description: 'The keys and values as a JSON object.',
    strictIn: [],
    strategy: 'ordered',
    fold({ args }, context) {
      const [printKey, print] = [jsonKeyPrinter, jsonPrinter].map((printer, i) =>
        printer(args[i].type, context.get(TIME_ZONE)),
      );
      return collecting((rows) => `{ ${rows.map(([key, value]) => `${printKey(key)} : ${print(value)}`).join(', ')} }`);
    },
  },
  {
    signatures: signaturesOf('approx_percentile', '(float8, float8) -> float8', '(float8, float8, float8) -> float8'),
    description:
      'The value at a fraction of the order, rounded down. It is exact, whatever error the second argument allows.',
    orderedSet: true,
    strategy: 'ordered',
    fold: () => percentile((rows, fraction) => rows[Math.floor(fraction * (rows.length - 1))][0]),
  },
  {
    signatures: signaturesOf(
      'percentile_cont',
      ...['float8', 'interval'].flatMap((type) => [`(float8, ${type}) -> ${type}`, `(float8[], ${type}) -> ${type}[]`]),
    ),
    description: 'The value at a fraction of the order, interpolated between its neighbours.',
    orderedSet: true,
    strategy: 'ordered',
    fold: () => percentile(interpolate),
  },
  {
    signatures: signaturesOf('percentile_disc', '(float8, T) -> T', '(float8[], T) -> T[]'),
    description: 'The first value at or past a fraction of the order.',
    orderedSet: true,
    strategy: 'ordered',
    fold: () => percentile((rows, fraction) => rows[Math.max(Math.ceil(fraction * rows.length), 1) - 1][0]),
  },
  {
    signatures: ['mode(T) -> T'],
    description: 'The most frequent value; of several, the first in the order.',
    orderedSet: true,
    strategy: 'ordered',
    fold: modeFold,
  },
];

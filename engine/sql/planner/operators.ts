import { floorOf, isMonotonic } from '../../expr/resolve.js';
import { columnRef, constant, type Expr } from '../../plan/expr.js';
import { SERIAL } from '../../types/data-type.js';
import type { Columns } from '../optimizer/columns.js';
import { type Computed, partition, references } from '../optimizer/expressions.js';
import {
  columnMap,
  hashedWithin,
  isSingle,
  layoutOf,
  type NodeSpec,
  Port,
  refIn,
  type Stream,
  type Traits,
  traitsOf,
  typeOf,
  unique,
  withColumns,
} from './stream.js';

/** An operator that reads some columns, and gives its input's columns followed by `added`. */
export function extending(
  input: Stream,
  reads: number[],
  spec: (port: Port) => NodeSpec,
  { added = [], ...changes }: Partial<Stream> & { added?: Computed['column'][] } = {},
): Stream {
  const key = changes.storesRows ? (input.key ?? []) : [];
  return {
    ...traitsOf(input),
    columns: withColumns(input, added),
    inputs: [input],
    needs: (wanted) => [...wanted, ...reads, ...key],
    build: ([port]) => ({ spec: spec(port), inputs: [port], layout: [...port.layout, ...added.map(({ id }) => [id])] }),
    ...changes,
  };
}

/** The same rows, with more known of them. */
export function assuming(input: Stream, traits: Partial<Traits>): Stream {
  return { ...traitsOf(input), ...traits, inputs: [input], needs: (wanted) => wanted, build: ([port]) => port };
}

export function filtered(input: Stream, predicate: Expr): Stream {
  return extending(input, references(predicate), (port) => ({ kind: 'filter', predicate: port.bind(predicate) }));
}

/** Adds columns. Those that only rename need no node. */
export function projected(input: Stream, computed: Computed[]): Stream {
  if (computed.length === 0) return input;
  const sourceOfWatermark = (expr: Expr): number | undefined => {
    const [read] = references(expr);
    return input.watermarks.includes(read) && isMonotonic(expr) ? read : undefined;
  };
  const aliasesOf = (id: number): number[] =>
    computed.filter(({ expr }) => expr.kind === 'column' && expr.index === id).map(({ column }) => column.id);
  const used = (wanted: number[]): Computed[] => {
    const ids = new Set(wanted);
    return computed.filter(({ column }) => ids.has(column.id));
  };
  const inheriting = computed.filter(({ expr }) => sourceOfWatermark(expr) !== undefined);
  return {
    ...traitsOf(input),
    columns: withColumns(
      input,
      computed.map(({ column }) => column),
    ),
    // The latest name is the one that readers use, and they would otherwise carry the key under both.
    key: input.key?.map((id) => aliasesOf(id)[0] ?? id) ?? null,
    distribution: input.distribution?.map((equal) => [...equal.flatMap(aliasesOf), ...equal]) ?? null,
    watermarks: [...inheriting.map(({ column }) => column.id), ...input.watermarks],
    inputs: [input],
    needs: (wanted) => [...wanted, ...used(wanted).flatMap(({ expr }) => references(expr))],
    build: ([port], wanted) => {
      const [renames, evaluated] = partition(used(wanted), ({ expr }) => expr.kind === 'column');
      const layout = port.layout.map((ids) => [...ids]);
      for (const { column, expr } of renames) layout[port.at(references(expr)[0])].push(column.id);
      const renamed = new Port(port.built, layout);
      if (evaluated.length === 0) return renamed;
      const kept = renamed.holding(wanted);
      const passed = kept.map((position) =>
        refIn(input, port.layout[position].find((id) => input.columns.has(id)) as number),
      );
      const exprs = [...passed, ...evaluated.map(({ expr }) => expr)];
      const marked = port.holding(input.watermarks);
      const watermarks = exprs.flatMap((expr, output) => {
        const source = expr.kind === 'column' ? expr.index : sourceOfWatermark(expr);
        return source !== undefined && marked.includes(port.at(source)) ? [{ input: port.at(source), output }] : [];
      });
      return {
        spec: { kind: 'project', exprs: exprs.map((expr) => port.bind(expr)), watermarks },
        inputs: [port],
        layout: [...kept.map((position) => layout[position]), ...evaluated.map(({ column }) => [column.id])],
      };
    },
  };
}

/** As `projected`, but a column that the calendar can set back gets a watermark too: that of its floor. */
export function projectedWithFloors(input: Stream, computed: Computed[], columns: Columns): Stream {
  const floors = computed.flatMap(({ column: { id }, expr }) => {
    const floor = input.watermarks.includes(references(expr)[0]) ? floorOf(expr) : undefined;
    return floor && floor !== expr ? [{ id, floor: columns.define('floor', floor) }] : [];
  });
  const stream = projected(input, [...computed, ...floors.map(({ floor }) => floor)]);
  if (floors.length === 0) return stream;
  const used = (wanted: number[]): typeof floors => floors.filter(({ id }) => wanted.includes(id));
  return {
    ...traitsOf(stream),
    watermarks: [...floors.map(({ id }) => id), ...stream.watermarks],
    inputs: [stream],
    needs: (wanted) => [...wanted, ...used(wanted).map(({ floor }) => floor.column.id)],
    build: ([port], wanted) => {
      if (used(wanted).length === 0) return port;
      const kept = port.holding(wanted);
      const marked = port.holding(stream.watermarks);
      const watermarks = [
        ...kept.flatMap((input, output) => (marked.includes(input) ? [{ input, output }] : [])),
        ...used(wanted).map(({ id, floor }) => ({
          input: port.at(floor.column.id),
          output: kept.indexOf(port.at(id)),
        })),
      ];
      const exprs = kept.map((position) => columnRef(position, port.built.node.types[position]));
      return {
        spec: { kind: 'project', exprs, watermarks },
        inputs: [port],
        layout: kept.map((position) => port.layout[position]),
      };
    },
  };
}

/** Exactly these columns, in this order. */
export function arranged(input: Stream, ids: number[]): Stream {
  return {
    ...traitsOf(input),
    inputs: [input],
    isArrangement: true,
    needs: () => ids,
    build: ([port]) => selection(port, input, port.all(ids)),
  };
}

/** A projection to some positions, unless the node gives just those, under the stream's key. */
export function selection(
  port: Port,
  stream: Traits,
  positions: number[],
  { keyMatters = true }: { keyMatters?: boolean } = {},
): ReturnType<Stream['build']> {
  const { types, key: builtKey } = port.built.node;
  const key = stream.key?.every((id) => port.has(id)) ? unique(port.all(stream.key)) : null;
  const isWhole = positions.length === types.length && positions.every((position, i) => position === i);
  if (isWhole && (!keyMatters || key === null || String(key) === String(builtKey))) return port;
  const marked = port.holding(stream.watermarks);
  return {
    spec: {
      kind: 'project',
      exprs: positions.map((index) => ({ kind: 'column', index, type: types[index] })),
      watermarks: positions.flatMap((input, output) => (marked.includes(input) ? [{ input, output }] : [])),
    },
    inputs: [port],
    layout: positions.map((position, i) => (positions.indexOf(position) === i ? port.layout[position] : [])),
  };
}

/** A second reader's view of a stream, with every column under a new id. */
export function renamed(input: Stream, given: [from: number, to: number][], columns: Columns): Stream {
  const pairs = [...given];
  const firstNames = new Map([...given].reverse());
  const nameOf = (id: number): number => {
    if (!firstNames.has(id)) {
      firstNames.set(id, columns.fresh('key', typeOf(input, id)).id);
      pairs.push([id, firstNames.get(id) as number]);
    }
    return firstNames.get(id) as number;
  };
  const key = input.key?.map(nameOf) ?? null;
  const distribution = input.distribution?.map((equal) => equal.map(nameOf)) ?? null;
  const sources = new Map(pairs.map(([from, to]) => [to, from]));
  return {
    ...traitsOf(input),
    columns: columnMap(pairs.map(([from, id]) => ({ id, type: typeOf(input, from) }))),
    key,
    distribution,
    watermarks: pairs.filter(([from]) => input.watermarks.includes(from)).map(([, to]) => to),
    inputs: [input],
    needs: (wanted) => wanted.map((id) => sources.get(id) as number),
    build: ([port]) => {
      const layout = port.layout.map((): number[] => []);
      for (const [from, to] of pairs) if (port.has(from)) layout[port.at(from)].push(to);
      return new Port(port.built, layout);
    },
  };
}

/**
 * Sends each row to the owner of its hash. An update can become a delete on one actor and an insert on another, so
 * the hashed columns join the key: the two halves then have different keys, and may overtake each other.
 */
export function exchanged(input: Stream, dispatch: number[] | 'broadcast'): Stream {
  const hashed = dispatch === 'broadcast' ? [] : dispatch;
  return {
    ...traitsOf(input),
    key: input.key && !input.appendOnly ? unique([...input.key, ...hashed]) : input.key,
    distribution: dispatch === 'broadcast' ? null : layoutOf(dispatch),
    inputs: [input],
    isExchange: true,
    needs: (wanted) => [...wanted, ...hashed],
    build: ([port], wanted) => {
      const columns = port.holding(wanted);
      return {
        spec: {
          kind: 'exchange',
          fragment: 0,
          node: 0,
          columns,
          dispatch: dispatch === 'broadcast' ? dispatch : port.all(dispatch),
        },
        inputs: [port],
        layout: columns.map((position) => port.layout[position]),
      };
    },
  };
}

export interface Placed {
  stream: Stream;
  hashed: number[];
}

/** Brings together the rows that agree on these columns. */
export function gathered(input: Stream, ids: number[]): Placed {
  const hashed = hashedWithin(input, new Set(ids));
  return hashed ? { stream: input, hashed } : { stream: exchanged(input, unique(ids)), hashed: unique(ids) };
}

/** Numbers the rows of an append-only stream, where they are. */
export function numbered(input: Stream, columns: Columns): Stream {
  const id = columns.define('_row_id', constant(null, SERIAL));
  const key = [id.column.id];
  return extending(projected(input, [id]), key, (port) => ({ kind: 'rowId', column: port.at(key[0]) }), {
    key,
    distribution: input.distribution ?? [key],
  });
}

/** For state that is kept by stream key: the key comes to hold the columns that the stream is hashed by. */
export function placedByKey(input: Stream, columns: Columns): Placed {
  if (input.key === null) {
    const stream = numbered(input, columns);
    const hashed = isSingle(input) ? [] : (stream.key as number[]);
    return { stream: assuming(stream, { distribution: layoutOf(hashed) }), hashed };
  }
  const { key, distribution } = input;
  if (distribution === null) return gathered(input, key);
  const hashed = distribution.map((equal) => equal.find((id) => key.includes(id)) ?? equal[0]);
  return { stream: assuming(input, { key: unique([...key, ...hashed]) }), hashed };
}

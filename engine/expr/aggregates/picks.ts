import type { AggregateCall } from '../../plan/expr.js';
import { comparatorOf } from '../../types/compare.js';
import type { Datum, Row } from '../../types/datum.js';
import { type AggregateDefinition, type Fold, type FoldMaker, signaturesOf } from './definition.js';

/** The first argument of the row that is best in the argument at `position`; among equals, of the earliest. */
function bestBy(call: AggregateCall, position: number, descending: boolean): FoldMaker {
  const compare = comparatorOf(call.args[position].type);
  const direction = descending ? -1 : 1;
  return () => {
    let best: Row | undefined;
    return {
      add(args) {
        if (best === undefined || compare(args[position], best[position]) * direction < 0) best = args;
      },
      result: () => best?.[0] ?? null,
    };
  };
}

class First implements Fold {
  private rows = 0;
  private value: Datum = null;

  add([value]: Row): void {
    if (this.rows++ === 0) this.value = value;
  }

  result(): Datum {
    return this.value;
  }
}

const ORDERED_TYPES =
  'int2 int4 int8 float4 float8 numeric text bytea boolean date time timestamp timestamptz interval uuid';

function extreme(name: string, description: string, descending: boolean): AggregateDefinition {
  return {
    signatures: signaturesOf(name, ...ORDERED_TYPES.split(' ').map((type) => `(${type}) -> ${type}`), '(T) -> T'),
    description,
    strategy: 'extreme',
    descending,
    fold: (call) => bestBy(call, 0, descending),
  };
}

function atExtreme(name: string, description: string, descending: boolean): AggregateDefinition {
  return {
    signatures: [`${name}(T, any) -> T`],
    description,
    strategy: 'ordered',
    leadingOrder: (call) => [{ expr: call.args[1], descending, nullsFirst: false }],
    rowsNeeded: 1,
    fold: (call) => bestBy(call, 1, descending),
  };
}

const FIRST = { strategy: 'ordered', rowsNeeded: 1, fold: () => () => new First() } as const;

export const PICKS: AggregateDefinition[] = [
  extreme('min', 'The least value.', false),
  extreme('max', 'The greatest value.', true),
  atExtreme('arg_min', 'The first argument in the row where the second is least.', false),
  atExtreme('arg_max', 'The first argument in the row where the second is greatest.', true),
  { ...FIRST, signatures: ['any_value(T) -> T'], description: 'One of the values that are not NULL.' },
  {
    ...FIRST,
    signatures: ['first_value(T) -> T'],
    description: 'The value in the first row of its ORDER BY, NULL or not.',
    strictIn: [],
  },
  {
    ...FIRST,
    signatures: ['last_value(T) -> T'],
    description: 'The value in the last row of its ORDER BY, NULL or not.',
    strictIn: [],
    backwards: true,
  },
];

import { type Call, type Constant, call, columnRef } from '../plan/expr.js';
import { comparatorOf, OUTCOMES } from '../types/compare.js';
import { type ArrayType, BOOLEAN, type DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { typeName } from '../types/names.js';
import { SqlError } from '../types/sql-error.js';
import { converter } from './casts.js';
import type { ExprContext } from './context.js';
import { type Implementation, rememberLast } from './definition.js';
import { slice } from './functions/slices.js';
import { type Overload, overloadFor } from './registry.js';

export interface Callee {
  /** Absent if the call changes nothing. */
  run: Implementation | undefined;
  takesNulls: boolean;
  /** For errors. */
  name: string;
  /** Equal where `run` is the same code. */
  identity: string;
}

/** For any call that evaluates all its arguments. */
export function implementationOf(expr: Call, context: ExprContext): Callee {
  const { name, args, type } = expr;
  const types = args.map((arg) => arg.type);
  const identity = `${name} ${types.map(({ kind }) => kind)} ${type.kind};`;
  if (name === 'cast' || name === 'assign') {
    return { run: converter(types[0], type, context, name === 'assign'), takesNulls: false, name: 'cast', identity };
  }
  const form = formOf(expr, context);
  if (form) return { run: form, takesNulls: name !== 'field' && name !== 'slice', name, identity };
  const overload = overloadFor(expr);
  if (!overload) throw new SqlError('42883', `function ${name}(${types.map(typeName).join(', ')}) does not exist`);
  return {
    run: overload.make({ args, types, type, context }),
    takesNulls: overload.takesNulls === true,
    name,
    identity,
  };
}

function formOf({ name, args, type }: Call, context: ExprContext): Implementation | undefined {
  switch (name) {
    case 'row':
      return (...fields: Datum[]) => fields;
    case 'array':
      return (...elements: Datum[]) => elements;
    case 'field':
      return (row: Datum[], position: number) => row[position];
    case 'slice':
      return slice;
    case 'greatest':
    case 'least': {
      const compare = comparatorOf(type);
      const sign = name === 'least' ? -1 : 1;
      return (...values: Datum[]) =>
        values.reduce((best, next) =>
          best === null || (next !== null && sign * compare(next, best) > 0) ? next : best,
        );
    }
    case 'any':
    case 'all':
      return quantified(name === 'any', (args[0] as Constant).text as string, args[1].type, args[2].type, context);
    case 'variadic':
      return spreading(call((args[0] as Constant).text as string, args.slice(1), type), context);
    default:
      return undefined;
  }
}

function spreading({ name, args, type }: Call, context: ExprContext): Implementation {
  const element = columnRef(0, (args[args.length - 1].type as ArrayType).element);
  const { make, takesNulls } = overloadFor(call(name, args.with(-1, element), type)) as Overload;
  const forLength = rememberLast((length: number) => {
    const all = [...args.slice(0, -1), ...Array.from({ length }, () => element)];
    return make({ args: all, types: all.map((arg) => arg.type), type, context }) as (...values: Datum[]) => Datum;
  });
  return (_: string, ...given: Datum[]) => {
    // Only `format` takes a NULL array for an empty one.
    const array = (given.pop() as Datum[] | null) ?? (name === 'format' ? [] : null);
    if (!array || (!takesNulls && [...given, ...array].includes(null))) return null;
    return forLength(array.length)(...given, ...array);
  };
}

function quantified(
  decisive: boolean,
  operator: string,
  type: DataType,
  arrayType: DataType,
  context: ExprContext,
): Implementation {
  let [element, depth] = [arrayType, 0];
  while (element.kind === 'array' && (depth === 0 || type.kind !== 'array'))
    [element, depth] = [element.element, depth + 1];
  const outcome = OUTCOMES.get(operator);
  const compare = outcome && comparatorOf(type);
  const holds =
    outcome && compare
      ? (a: Datum, b: Datum): Datum => outcome(compare(a, b))
      : (implementationOf(call(operator, [columnRef(0, type), columnRef(1, element)], BOOLEAN), context).run as (
          a: Datum,
          b: Datum,
        ) => Datum);
  return (_: string, value: Datum, array: Datum[] | null) => {
    if (array === null) return null;
    let result: Datum = !decisive;
    for (const item of depth > 1 ? ((array as unknown[]).flat(depth - 1) as Datum[]) : array) {
      if (value === null || item === null) result = null;
      else if (holds(value, item) === decisive) return decisive;
    }
    return result;
  };
}

import type { FunctionObject } from '../../plan/catalog.js';
import { arrayOf, type DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import type { Crossing, Results } from '../crossing.js';
import { asFunctionError, functionError, invalidFunction } from '../errors.js';
import { Sandboxes } from '../sandbox.js';
import { Interpreter } from './interpreter.js';
import { decodeValue, encoderOf } from './values.js';

export const INTERPRETERS = new Sandboxes((definition) => () => new Interpreter(definition));

/** Reads what the guest gives for `count` rows. `wire` has the values as they crossed. */
export function readResults(output: string, count: number, type: DataType): Results & { wire: unknown[] } {
  const [wire, thrown] = JSON.parse(output) as [unknown[], [number, string][]];
  const errors = new Map(thrown.map(([row, message]) => [row, functionError(message)]));
  const values = new Array<Datum>(count);
  for (let row = 0; row < count; row++) {
    try {
      values[row] = decodeValue(wire[row], type);
    } catch (error) {
      values[row] = null;
      errors.set(row, asFunctionError(error));
    }
  }
  return { values, errors, bytes: output.length, wire };
}

export function javascriptCrossing(definition: FunctionObject): Crossing {
  const encoders = definition.args.map(({ type }) => encoderOf(type));
  const type = definition.form === 'table' ? arrayOf(definition.returns) : definition.returns;
  return (args, count, allowedMs) => {
    const columns = args.map((column, i) => {
      const values = new Array<unknown>(count);
      for (let row = 0; row < count; row++) values[row] = encoders[i](column.get(row));
      return values;
    });
    return readResults(INTERPRETERS.instanceOf(definition).invoke('call', [count, columns], allowedMs), count, type);
  };
}

function functionsIn(definition: FunctionObject, body: string): string[] | SqlError {
  try {
    return new Interpreter({ ...definition, body }).functions;
  } catch (error) {
    return invalidFunction(`function ${definition.name}: ${asFunctionError(error).message}`);
  }
}

function missing(wanted: string, functions: string[]): SqlError {
  return invalidFunction(`the code exports no function named ${wanted}`, {
    detail: functions.length > 0 ? `It exports ${functions.join(', ')}.` : undefined,
    hint: `Write "export function ${wanted}(…) { … }".`,
  });
}

function checkedAggregate(definition: FunctionObject): FunctionObject {
  const functions = functionsIn(definition, definition.body);
  if (functions instanceof SqlError) throw functions;
  for (const wanted of ['create_state', 'accumulate'])
    if (!functions.includes(wanted)) throw missing(wanted, functions);
  return { ...definition, retracts: functions.includes('retract') };
}

/** Loads the code once, and settles how it is called: it is a module, or just the body of the function. */
export function checkedJavaScript(definition: FunctionObject): FunctionObject {
  if (definition.form === 'aggregate') return checkedAggregate(definition);
  const { name, body, args, form } = definition;
  const asBody = (): FunctionObject | SqlError => {
    const parameters = args.map((arg, i) =>
      /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(arg.name) ? arg.name : `$${i + 1}`,
    );
    const wrapped = `export default function${form === 'table' ? '*' : ''} (${parameters}) {${body}\n}`;
    const functions = functionsIn(definition, wrapped);
    return functions instanceof SqlError ? functions : { ...definition, body: wrapped, symbol: 'default' };
  };
  const functions = functionsIn(definition, body);
  if (functions instanceof SqlError) {
    // A body is no module, since it has a `return` or a `yield`, or names its arguments.
    const wrapped = asBody();
    if (wrapped instanceof SqlError) throw /\b(export|import)\b/.test(body) ? functions : wrapped;
    return wrapped;
  }
  // SQL has folded the name to lower case, unless it was quoted.
  const symbol = [name, functions.find((each) => each.toLowerCase() === name), 'default'].find(
    (each) => each !== undefined && functions.includes(each),
  );
  if (symbol === undefined) throw missing(name, functions);
  return { ...definition, symbol };
}

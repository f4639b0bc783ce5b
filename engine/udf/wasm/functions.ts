import { gunzipSync, gzipSync } from 'node:zlib';
import { NumberColumn } from '../../chunk/column.js';
import type { FunctionObject } from '../../plan/catalog.js';
import { INT4, TEXT } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { compileMetered } from '../compile.js';
import type { Crossing, Results } from '../crossing.js';
import { asFunctionError, functionError, invalidFunction } from '../errors.js';
import { limitsOf, MAX_MODULE_BYTES, MIB } from '../limits.js';
import { Sandboxes } from '../sandbox.js';
import { type ArrowArray, readBatch, readerOf, writeBatch } from './arrow.js';
import { ModuleInstance } from './instance.js';
import { describe, findExport } from './signatures.js';

const INSTANCES = new Sandboxes((definition) => {
  const limits = limitsOf(definition);
  const module = compileMetered(gunzipSync(Buffer.from(definition.body, 'base64')), limits.memoryBytes);
  return () => new ModuleInstance(module, limits);
});

/** Puts a batch's values, and the messages in its error column, where `rowOf` and `put` say. */
function readInto(
  { errors }: Results,
  [values, messages]: ArrowArray[],
  { returns, hasLegacyAbi = false }: FunctionObject,
  rowOf: (index: number) => number,
  put: (row: number, value: Datum) => void,
): void {
  const valueAt = readerOf(values, returns, hasLegacyAbi);
  const messageAt = messages && readerOf(messages, TEXT, false);
  for (let index = 0; index < values.length; index++) {
    const row = rowOf(index);
    try {
      const message = messageAt?.(index) ?? null;
      if (message === null) put(row, valueAt(index));
      else errors.set(row, functionError(message as string));
    } catch (error) {
      errors.set(row, asFunctionError(error));
    }
  }
}

export function wasmCrossing(definition: FunctionObject): Crossing {
  const { symbol, form, hasLegacyAbi = false } = definition;
  const types = definition.args.map(({ type }) => type);
  return (args, count, allowedMs) => {
    const input =
      args.length > 0
        ? writeBatch(args, types, hasLegacyAbi)
        : writeBatch([new NumberColumn(new Float64Array(count))], [INT4], hasLegacyAbi);
    const files = INSTANCES.instanceOf(definition).run(symbol as string, form === 'table', input, allowedMs);
    const values = new Array<Datum>(count).fill(null);
    const results: Results = { values, errors: new Map(), bytes: files.reduce((sum, file) => sum + file.length, 0) };
    for (const file of files) {
      const columns = readBatch(file);
      if (form === 'scalar') {
        if (columns[0]?.length !== count) throw functionError('returned another number of rows than it was given');
        const put = (row: number, value: Datum): void => {
          values[row] = value;
        };
        readInto(results, columns, definition, (row) => row, put);
        continue;
      }
      const origin = readerOf(columns[0], INT4, false);
      const rowOf = (index: number): number => {
        const row = origin(index) as number;
        if (row === null || !(row >= 0 && row < count))
          throw functionError('returned results for a row it was not given');
        return row;
      };
      readInto(results, columns.slice(1), definition, rowOf, (row, value) => {
        values[row] ??= [];
        (values[row] as Datum[]).push(value);
      });
    }
    return results;
  };
}

function unpacked(file: Uint8Array): Uint8Array {
  const tooLarge = new SqlError('54000', `a WebAssembly module can be at most ${MAX_MODULE_BYTES / MIB} MiB`);
  if (file.length > MAX_MODULE_BYTES) throw tooLarge;
  if (file[0] !== 0x1f || file[1] !== 0x8b) return file;
  try {
    return gunzipSync(file, { maxOutputLength: MAX_MODULE_BYTES });
  } catch (error) {
    throw error instanceof RangeError ? tooLarge : invalidFunction('the module is not valid gzip');
  }
}

/** Finds the function in a module, plain or gzipped, and sees that the module starts. */
export function checkedWasm(definition: FunctionObject, file: Uint8Array): FunctionObject {
  if (definition.form === 'aggregate')
    throw unsupported('an aggregate in WebAssembly', { hint: 'The arrow-udf ABI has none. Use LANGUAGE javascript.' });
  const binary = unpacked(file);
  const limits = limitsOf(definition);
  try {
    const module = compileMetered(binary, limits.memoryBytes);
    const description = describe(module);
    const symbol = findExport(description, definition);
    new ModuleInstance(module, limits);
    const body = Buffer.from(binary === file ? gzipSync(binary) : file).toString('base64');
    return { ...definition, body, symbol, hasLegacyAbi: description.isLegacy };
  } catch (thrown) {
    const error = asFunctionError(thrown);
    throw ['0A000', '42P13', '42883'].includes(error.code)
      ? error
      : invalidFunction(`the module does not start: ${error.message}`);
  }
}

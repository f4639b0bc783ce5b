import type { FunctionObject } from '../../plan/catalog.js';
import type { DataType } from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { invalidFunction } from '../errors.js';

// A module built with the arrow-udf crate describes itself in the names of its exports.

const LATEST_VERSION = 3;
const LAST_LEGACY_VERSION = 2;
const MAX_DEPTH = 32;
const MAX_INLINED_LENGTH = 100_000;

/** Each kind's name from version 3 of the ABI on, and before. */
const TYPE_NAMES = new Map<string, [current: string, legacy: string]>([
  ['boolean', ['boolean', 'boolean']],
  ['int2', ['int16', 'int2']],
  ['int4', ['int32', 'int4']],
  ['int8', ['int64', 'int8']],
  ['float4', ['float32', 'float4']],
  ['float8', ['float64', 'float8']],
  ['numeric', ['decimal', 'decimal']],
  ['date', ['date32', 'date']],
  ['time', ['time64', 'time']],
  ['timestamp', ['timestamp', 'timestamp']],
  ['interval', ['interval', 'interval']],
  ['jsonb', ['json', 'json']],
  ['text', ['string', 'varchar']],
  ['bytea', ['binary', 'bytea']],
]);

function abiTypeName(type: DataType, isLegacy = false): string {
  if (type.kind === 'array') return `${abiTypeName(type.element, isLegacy)}[]`;
  if (type.kind === 'struct')
    return `struct<${type.fields.map((field) => `${field.name}:${abiTypeName(field.type, isLegacy)}`)}>`;
  const names = TYPE_NAMES.get(type.kind);
  if (!names) {
    const instead = type.kind === 'timestamptz' ? 'timestamp' : 'text';
    throw unsupported(`type ${typeName(type)} in a WebAssembly function`, { hint: `Declare it as ${instead}.` });
  }
  return names[Number(isLegacy)];
}

export type Declaration = Pick<FunctionObject, 'name' | 'form' | 'args' | 'returns'>;

/** With its structs written out: `f(int32)->struct<a:string>`. */
export function signatureOf({ name, form, args, returns }: Declaration, isLegacy = false): string {
  const arrow = form === 'table' ? '->>' : '->';
  return `${name}(${args.map(({ type }) => abiTypeName(type, isLegacy))})${arrow}${abiTypeName(returns, isLegacy)}`;
}

function decodeSymbol(symbol: string): string {
  const base64 = symbol.slice(symbol.indexOf('_') + 1);
  return Buffer.from(base64.replaceAll('$', '+').replaceAll('_', '/'), 'base64').toString();
}

function inlineStructs(signature: string, structs: Map<string, string>): string {
  let room = MAX_INLINED_LENGTH;
  const inline = (text: string, depth: number): string => {
    room -= text.length;
    if (room < 0 || depth > MAX_DEPTH)
      throw invalidFunction("the module's structs are too large, or contain themselves");
    return text.replace(
      /struct (\p{ID_Continue}+)/gu,
      (_, name) => `struct<${inline(structs.get(name) ?? '?', depth + 1)}>`,
    );
  };
  return inline(signature, 0);
}

export interface Description {
  isLegacy: boolean;
  /** The name of each function's export, by its signature with the structs written out. */
  functions: Map<string, string>;
}

export function describe(module: WebAssembly.Module): Description {
  const names = WebAssembly.Module.exports(module).map(({ name }) => name);
  const version = names.map((name) => /^ARROWUDF_VERSION_(\d+)_(\d+)$/.exec(name)).find(Boolean);
  if (!version)
    throw invalidFunction('the module exports no ARROWUDF_VERSION', { hint: 'Build it with "weir udf build".' });
  if (Number(version[1]) > LATEST_VERSION)
    throw unsupported(`version ${version[1]}.${version[2]} of the arrow-udf ABI`);
  const structs = new Map(
    names
      .filter((name) => name.startsWith('arrowudt_'))
      .map((name) => decodeSymbol(name).split('=', 2) as [string, string]),
  );
  const functions = names
    .filter((name) => name.startsWith('arrowudf_'))
    .map((name): [string, string] => [inlineStructs(decodeSymbol(name), structs), name]);
  return { isLegacy: Number(version[1]) <= LAST_LEGACY_VERSION, functions: new Map(functions) };
}

/** The export that implements a declaration. Names match whatever their case, as SQL folds them. */
export function findExport({ isLegacy, functions }: Description, declaration: Declaration): string {
  const declared = signatureOf(declaration, isLegacy);
  const all = [...functions.keys()].sort();
  const match = functions.has(declared) ? declared : all.find((each) => each.toLowerCase() === declared);
  if (match) return functions.get(match) as string;
  const namesakes = all.filter((each) => each.toLowerCase().startsWith(`${declaration.name.toLowerCase()}(`));
  if (namesakes.length > 0)
    throw invalidFunction(`the function is declared as ${declared}, but the module has ${namesakes.join(' and ')}`);
  throw new SqlError('42883', `the module has no function ${declared}`, {
    detail: `It has ${all.join(', ') || 'no functions'}.`,
  });
}

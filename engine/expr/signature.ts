import type { DataType } from '../types/data-type.js';
import { typeFromName } from '../types/names.js';

/** `any` takes a value as it is. Every `T` of a signature is one type, and `T[]` an array of it. */
export type ParameterType = DataType | 'any' | 'T' | 'T[]';

export interface Signature {
  name: string;
  params: ParameterType[];
  /** The last parameter stands once or more. */
  variadic?: boolean;
  returns: ParameterType;
}

function parseType(text: string): ParameterType {
  if (text === 'any' || text === 'T' || text === 'T[]') return text;
  if (text.endsWith('[]')) return { kind: 'array', element: parseType(text.slice(0, -2)) as DataType };
  if (text.startsWith('{')) {
    const fields = text
      .slice(1, -1)
      .split('; ')
      .map((field) => field.split(' '));
    return { kind: 'struct', fields: fields.map(([name, type]) => ({ name, type: parseType(type) as DataType })) };
  }
  const type = typeFromName(text);
  if (!type) throw new Error(`a signature names the unknown type ${text}`);
  return type;
}

/** Reads `name(int4, ...text) -> T[]`. A struct is `{key text; value jsonb}`. */
export function parseSignature(text: string): Signature {
  const [, name, list, returns] = /^([^(]*)\((.*)\) -> (.+)$/.exec(text) as RegExpExecArray;
  const params = list === '' ? [] : list.split(', ').map((param) => parseType(param.replace('...', '')));
  return { name, params, variadic: list.includes('...'), returns: parseType(returns) };
}

/** The parameter for each of `count` arguments, if it takes that many. */
export function parametersFor(
  { params, variadic }: Pick<Signature, 'params' | 'variadic'>,
  count: number,
): ParameterType[] | undefined {
  if (!variadic || count < params.length) return count === params.length ? params : undefined;
  return Array.from({ length: count }, (_, i) => params[Math.min(i, params.length - 1)]);
}

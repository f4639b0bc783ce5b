import type { Call } from '../plan/expr.js';
import { type DataType, depthOf } from '../types/data-type.js';
import { aliasOf } from '../types/names.js';
import type { FunctionDefinition } from './definition.js';
import { allFunctions } from './functions/index.js';
import { type ParameterType, parametersFor, parseSignature, type Signature } from './signature.js';

export type Overload = FunctionDefinition & Signature;

const definitions = new Map<string, FunctionDefinition[]>();
const overloads = new Map<string, Overload[]>();

/** Signatures are parsed on first use, which keeps them out of start-up. */
export function overloadsOf(name: string): Overload[] {
  if (definitions.size === 0) {
    for (const definition of allFunctions()) {
      const own = definition.signature.slice(0, definition.signature.indexOf('('));
      definitions.set(own, [...(definitions.get(own) ?? []), definition]);
    }
  }
  const known = definitions.get(name);
  if (known && !overloads.has(name))
    overloads.set(
      name,
      known.map((each) => ({ ...each, ...parseSignature(each.signature) })),
    );
  return overloads.get(name) ?? [];
}

/** 2 for the very type, 1 for the plain type of its kind, 0.5 for another of that kind, 0 for a pseudo-type. */
function closeness(param: ParameterType, type: DataType): number {
  if (typeof param === 'string') return param !== 'T[]' || type.kind === 'array' ? 0 : -Infinity;
  if (param.kind !== type.kind) return -Infinity;
  if (param.kind === 'array' && type.kind === 'array') return closeness(param.element, type.element);
  return aliasOf(param) === aliasOf(type) ? 2 : aliasOf(param) === undefined ? 1 : 0.5;
}

/** The overload that a resolved call means. A special form has none. */
export function overloadFor({ name, args, type }: Call): Overload | undefined {
  let best: Overload | undefined;
  let bestScore = -1;
  for (const overload of overloadsOf(name)) {
    const params = parametersFor(overload, args.length);
    // `text || text[]` fits the concatenation of texts too, but gives an array.
    if (!params || (type.kind === 'array' && params.includes('any') && name === '||')) continue;
    const depths = params.flatMap((param, i) =>
      param === 'T' || param === 'T[]' ? [depthOf(args[i].type) - Number(param === 'T[]')] : [],
    );
    const score = params.reduce((sum, param, i) => sum + closeness(param, args[i].type), 0);
    if (score > bestScore && depths.every((depth) => depth === depths[0])) [best, bestScore] = [overload, score];
  }
  return best;
}

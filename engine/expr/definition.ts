import type { Expr } from '../plan/expr.js';
import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import type { ExprContext } from './context.js';

export type Volatility = 'immutable' | 'stable' | 'volatile';

/** Its arguments are datums of the signature's types. A set-returning function gives an iterable. */
export type Implementation = (...args: never[]) => Datum | Iterable<Datum>;

/** One call in a plan. */
export interface CallSite {
  args: Expr[];
  types: DataType[];
  type: DataType;
  context: ExprContext;
}

export interface Traits {
  /** It is called with NULL arguments too. Otherwise any NULL makes the result NULL. */
  takesNulls?: boolean;
  volatility?: Volatility;
  returnsSet?: boolean;
  /** The positions of the arguments that, as they rise, never make the result fall, but as `floorOf` allows for. */
  risesWith?: number[];
  needsConnection?: boolean;
  /** Made by the planner, and not for users. */
  internal?: boolean;
}

export interface FunctionDefinition extends Traits {
  signature: string;
  description: string;
  make(site: CallSite): Implementation;
}

/**
 * `N` in a signature stands for each of the types after ` for `: `abs(N) -> N for int2 int4`. `a|b(…)` gives two names.
 * The last parameters may be optional: `lpad(text, int4, text?)`.
 */
function expand(signature: string): string[] {
  const [pattern, types = 'N'] = signature.split(' for ');
  const [, head, list, result] = /^([^(]*)\((.*)\) -> (.+)$/.exec(pattern) as RegExpExecArray;
  const names = /^[a-z]/.test(head) ? head.split('|') : [head];
  const params = list.split(', ');
  const required = params.filter((param) => !param.endsWith('?')).length;
  const forms = Array.from(
    { length: params.length - required + 1 },
    (_, extra) =>
      `(${params
        .slice(0, required + extra)
        .join(', ')
        .replaceAll('?', '')}) -> ${result}`,
  );
  return names.flatMap((name) =>
    types.split(' ').flatMap((type) => forms.map((form) => name + form.replace(/\bN\b/g, type))),
  );
}

/** A function whose code depends on the types or the context of the call. */
export function defineFor(
  signature: string,
  description: string,
  make: FunctionDefinition['make'],
  traits: Traits = {},
): FunctionDefinition[] {
  return expand(signature).map((each) => ({ signature: each, description, make, ...traits }));
}

export function define(
  signature: string,
  description: string,
  run: Implementation,
  traits?: Traits,
): FunctionDefinition[] {
  return defineFor(signature, description, () => run, traits);
}

/** Keeps the result for the last key, for an argument that is nearly always a constant. */
export function rememberLast<Key, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  let last: { key: Key; value: Value } | undefined;
  return (key) => {
    if (!last || last.key !== key) last = { key, value: compute(key) };
    return last.value;
  };
}

import { allFunctions } from '../../engine/expr/functions/index.js';
import { oracleRows } from '../../harness/oracle/oracle.js';
import { Choices } from './choices.js';
import { KEYWORDS, LITERALS, type Type } from './types.js';

export interface Callable {
  name: string;
  /** A parameter with a `constant` takes only that. */
  params: { type: Type; constant?: string }[];
  returns: Type;
  returnsSet: boolean;
}

/** Their results can be too long for either database. */
const UNBOUNDED = /^(repeat|[lr]pad|factorial|generate_series|array_fill|\^|pow|power|exp|<<|>>)$/;
const ATTEMPTS = 10;

export function spell(name: string, args: string[]): string {
  return /^[a-z]/.test(name) ? `"${name}"(${args.join(', ')})` : `(${args.toSpliced(-1, 0, name).join(' ')})`;
}

/** The signature over the generator's types: `T` and `any` stand for a few of them. */
function instances(signature: string): string[] {
  const fixed = signature.replace(/\.\.\.(\w+)/, '$1, $1');
  if (/\bT\b/.test(fixed)) return ['int4', 'text'].map((type) => fixed.replace(/\bT\b/g, type));
  return /\bany\b/.test(fixed) ? ['text', 'int4', 'int4[]'].map((type) => fixed.replace(/\bany\b/g, type)) : [fixed];
}

/** True if PostgreSQL has the function, with that result type, and it fails on none of the literals, or NULL. */
async function isTotal({ name, params, returns }: Callable): Promise<boolean> {
  const from = params.map(({ type, constant }, i) => {
    return `(VALUES ${(constant ? [constant] : [...LITERALS[type], 'NULL']).map((value) => `((${value})::${type})`)}) a${i} (v)`;
  });
  const args = params.map((_, i) => `a${i}.v`);
  const results = `SELECT ${spell(name, args)} AS v FROM ${from}`;
  const [[fits]] = await oracleRows(
    `SELECT count(v) > 0 AND bool_and(pg_typeof(v) = '${returns}'::regtype) FROM (${results}) r`,
  );
  return fits === 't';
}

/** The registry's functions that PostgreSQL has too. Where one can fail, some arguments are held at values with which it does not. */
export async function sharedFunctions(): Promise<Callable[]> {
  const choices = new Choices(1);
  const shared: Callable[] = [];
  for (const { signature, volatility, returnsSet = false, internal } of allFunctions()) {
    for (const instance of volatility || internal ? [] : instances(signature)) {
      const [, name, list, returns] = /^([^(]*)\((.*)\) -> (.+)$/.exec(instance) as [string, string, string, Type];
      const types = list.split(', ') as Type[];
      if (UNBOUNDED.test(name) || types.length > 4 || ![...types, returns].every((type) => type in LITERALS)) continue;
      for (let attempt = 0; attempt < (types.length > 1 ? ATTEMPTS : 1); attempt++) {
        const free = choices.below(types.length);
        const params = types.map((type, i) => ({
          type,
          constant: attempt === 0 || i === free ? undefined : choices.pick(KEYWORDS[type] ?? LITERALS[type]),
        }));
        const callable = { name, params, returns, returnsSet };
        const outcome = await isTotal(callable).catch(({ code }) => code as string);
        if (outcome === true) shared.push(callable);
        if (outcome === true || String(outcome).startsWith('42')) break;
      }
    }
  }
  return shared;
}

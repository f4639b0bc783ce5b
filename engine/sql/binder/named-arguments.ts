import type { Node } from 'libpg-query';
import { SqlError } from '../../types/sql-error.js';
import { nodeAs } from '../parser/ast.js';
import { type ObjectName, parseExpression } from '../parser/index.js';
import { findFunctions, spell } from './lookup.js';
import type { Scope } from './scope.js';

/** The parameters of PostgreSQL's functions, with the defaults of those that can be passed over. `|` parts overloads. */
const BUILT_IN: [functions: RegExp, parameters: string][] = [
  [/^make_interval$/, 'years=0 months=0 weeks=0 days=0 hours=0 mins=0 secs=0'],
  [/^make_date$/, 'year month day'],
  [/^make_time$/, 'hour min sec'],
  [/^make_timestamp(tz)?$/, 'year month mday hour min sec timezone'],
  [/^array_sort$/, 'array descending nulls_first'],
  [/^jsonb_path_/, "target path vars='{}' silent"],
  [/^jsonb_set(_lax)?$/, 'jsonb_in path replacement create_if_missing=true null_value_treatment'],
  [/^jsonb_insert$/, 'jsonb_in path replacement insert_after'],
  [/^jsonb?_strip_nulls$/, 'target strip_in_arrays'],
  [/^jsonb?_(each|array_elements)(_text)?$/, 'from_json'],
  [/^json_populate_record(set)?$/, 'base from_json'],
  [/^jsonb?_object_agg/, 'key value'],
  [/^string_agg$/, 'value delimiter'],
  [/^parse_ident$/, 'str strict'],
  [/^random$/, 'min max'],
  [/^random_normal$/, 'mean=0 stddev'],
  [/^regexp_(like|match|matches|split_to_array|split_to_table)$/, 'string pattern flags'],
  [/^regexp_count$/, 'string pattern start flags'],
  [/^regexp_instr$/, 'string pattern start N endoption flags subexpr'],
  [/^regexp_substr$/, 'string pattern start N flags subexpr'],
  [/^regexp_replace$/, 'string pattern replacement flags|string pattern replacement start N flags'],
];

interface Parameter {
  name: string;
  fallback?: string;
}

function builtInParameters(name: string): Parameter[][] {
  const [, overloads] = BUILT_IN.find(([functions]) => functions.test(name)) ?? [];
  return (overloads?.split('|') ?? []).map((list) =>
    list.split(' ').map((text) => ({ name: text.split('=')[0], fallback: text.split('=')[1] })),
  );
}

/** The arguments of `f(1, c => 3, b => 2)` as those of `f(1, 2, 3)`. */
export function inPositionalOrder(name: ObjectName, nodes: Node[], scope: Scope): Node[] {
  const firstNamed = nodes.findIndex((node) => 'NamedArgExpr' in node);
  if (firstNamed < 0) return nodes;
  const named = new Map<string | undefined, Node | undefined>();
  for (const node of nodes.slice(firstNamed)) {
    const argument = nodeAs(node, 'NamedArgExpr');
    if (!argument) throw new SqlError('42601', 'positional argument cannot follow named argument');
    if (named.has(argument.name)) throw new SqlError('42601', `argument name "${argument.name}" used more than once`);
    named.set(argument.name, argument.arg);
  }
  const declared = findFunctions(name, scope.environment.context).filter(({ args }) => args.length === nodes.length);
  const overloads: Parameter[][] = [...declared.map(({ args }) => args), ...builtInParameters(name.name)];
  for (const parameters of overloads) {
    const rest = parameters.slice(firstNamed, parameters.findLastIndex((parameter) => named.has(parameter.name)) + 1);
    if (rest.filter((parameter) => named.has(parameter.name)).length !== named.size) continue;
    const values = rest.map(
      ({ name: own, fallback }) => named.get(own) ?? (fallback ? parseExpression(fallback) : undefined),
    );
    if (values.every((value) => value !== undefined)) return [...nodes.slice(0, firstNamed), ...values];
  }
  throw new SqlError('42883', `function ${spell(name)} does not take the arguments ${[...named.keys()].join(', ')}`, {
    ...(overloads.length > 0 && { hint: `Its parameters are ${overloads[0].map((each) => each.name).join(', ')}.` }),
  });
}

import type { StreamFunction } from '../../crds/resources.js';
import { quoteIdentifier, quoteLiteral } from '../../engine/client/quote.js';
import { digest } from '../digest.js';
import type { Definition, DefinitionContext } from './definition.js';
import { sqlType } from './fragments.js';
import { qualifiedNameOf } from './ownership.js';

function parameters(list: { name?: string; type: string }[], field: string): string {
  const each = list.map(({ name, type }, index) => {
    const checked = sqlType(type, ['spec', field, index, 'type']);
    return name ? `${quoteIdentifier(name)} ${checked}` : checked;
  });
  return `(${each.join(', ')})`;
}

function bodyOf({ spec }: StreamFunction, stored: Buffer | undefined): string {
  if (spec.link) return `USING LINK ${quoteLiteral(spec.link)}`;
  // Only an offline check goes on without the ConfigMap, and then checks the declaration alone.
  const absent = spec.language === 'sql' ? 'SELECT NULL' : '';
  if (spec.language !== 'wasm') return `AS ${quoteLiteral(spec.code ?? stored?.toString() ?? absent)}`;
  return `USING BASE64 ${quoteLiteral(spec.code?.replace(/\s/g, '') ?? stored?.toString('base64') ?? '')}`;
}

function optionsOf({ spec: { strict, timeout, memoryLimit } }: StreamFunction): string {
  const limits = Object.entries({ timeout, memory_limit: memoryLimit }).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name} = ${quoteLiteral(value)}`],
  );
  return (strict ? ' STRICT' : '') + (limits.length > 0 ? ` WITH (${limits.join(', ')})` : '');
}

export function defineFunction(resource: StreamFunction, context: DefinitionContext): Definition {
  const { aggregate = false, language, returns, returnsTable = [] } = resource.spec;
  const args = resource.spec.arguments ?? [];
  const result = returns ? sqlType(returns, ['spec', 'returns']) : `TABLE ${parameters(returnsTable, 'returnsTable')}`;
  const signature = `${aggregate ? 'AGGREGATE' : 'FUNCTION'} ${qualifiedNameOf(resource)}${parameters(args, 'arguments')} RETURNS ${result}`;
  const rest = `${signature} LANGUAGE ${language} ${bodyOf(resource, context.code)}${optionsOf(resource)}`;
  const fixed = new Map([[digest(signature), 'the signature']]);
  return {
    type: 'function',
    create: { sql: `CREATE ${rest}` },
    inputs: [],
    secrets: [],
    hash: digest(rest),
    fixed,
    async update({ object, applied, catalog }, session) {
      // One that is adopted while in use cannot be replaced, and is taken as it is.
      if (!applied && catalog.dependentsOf(object).length) return;
      if (applied?.fixed?.every((part) => fixed.has(part)) && !session.external)
        await session.run(`CREATE OR REPLACE ${rest}`);
      else await session.recreate();
    },
  };
}

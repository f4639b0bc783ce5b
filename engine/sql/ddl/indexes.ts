import { volatilityOf } from '../../expr/resolve.js';
import { columnRef } from '../../plan/expr.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { sortKey } from '../binder/aggregates.js';
import { columnNameOf, UNNAMED } from '../binder/column-names.js';
import { requireOwnership } from '../binder/privileges.js';
import { positionsOf } from '../binder/targets.js';
import { at, atToken, required } from '../parser/ast.js';
import type { CreateIndex } from '../parser/index.js';
import { planIndex } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { storedRelation } from './find.js';
import { unusedName } from './names.js';
import { bindOver } from './tables.js';

export async function createIndex(syntax: CreateIndex, text: string, draft: Draft): Promise<void> {
  const on = storedRelation(syntax.on, draft);
  requireOwnership(draft.context, on);
  // The index would keep the rows that its table has lost.
  if (on.retentionSeconds) throw unsupported('an index on a table with retention_seconds', atToken(syntax.on));
  const used = { ...on, dependencies: [on.id] };
  const names = new Set<string>();
  const keys = syntax.keys.map((key) => {
    const node = required(key.node);
    const expr = bindOver(used, node, 'an index expression', draft);
    if (volatilityOf(expr) !== 'immutable')
      throw new SqlError('42P17', 'functions in index expression must be marked IMMUTABLE', at(node));
    const isTaken = (name: string): boolean =>
      names.has(name) || (expr.kind !== 'column' && on.columns.some((column) => column.name === name));
    const name = unusedName(columnNameOf(node).replace(UNNAMED, 'expr'), '', isTaken);
    names.add(name);
    return { ...sortKey(key, expr), name };
  });
  for (const [i, node] of syntax.distributedBy.entries()) {
    if (JSON.stringify(bindOver(used, node, 'an index expression', draft)) === JSON.stringify(keys[i]?.expr)) continue;
    throw new SqlError('42P16', "DISTRIBUTED BY must be a prefix of the index's keys", at(node));
  }
  const included = syntax.include
    ? positionsOf(on, syntax.include)
    : on.columns.flatMap(({ hidden }, i) => (hidden ? [] : [i]));
  const include = included
    .map((i) => ({ name: on.columns[i].name, expr: columnRef(i, on.columns[i].type) }))
    .filter(({ name }) => !names.has(name));
  const isTaken = (name: string): boolean => draft.catalog.named('relation', on.parentId, name).length > 0;
  const name = syntax.name ?? { name: unusedName([on.name, ...names].join('_'), '_idx', isTaken) };
  const base = await draft.claim('relation', { name, ifNotExists: syntax.ifNotExists }, on.parentId);
  if (!base) return;
  const job = planIndex(
    on,
    { keys, include, distributedBy: syntax.distributedBy.length || undefined },
    { jobId: base.id, timeZone: draft.context.timeZone },
  );
  draft.put({
    ...base,
    ...fieldsOf(job),
    kind: 'index',
    ownerId: on.ownerId,
    definition: text,
    primaryKey: [],
    dependencies: used.dependencies,
  });
  draft.start(base.id, job);
}

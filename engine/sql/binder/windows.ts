import type { Node, WindowDef } from 'libpg-query';
import { isAggregate, isWindowFunction, resolveWindowFunction } from '../../expr/aggregates/index.js';
import { coerce, hasFunction, resolveOperator } from '../../expr/resolve.js';
import type { Expr, Frame, FrameBound, SortKey } from '../../plan/expr.js';
import { FLOAT8, INT8, INTERVAL } from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { at, atToken, type CallSyntax, nodesAs, required, type WindowSyntax } from '../parser/ast.js';
import { bindCallParts, bindSortKeys, userAggregate } from './aggregates.js';
import { nameOfCall, noSuchFunction } from './call-parts.js';
import { argumentOf, settle } from './coercion.js';
import { bindAll, bindIn } from './descent.js';
import { columnRefsIn } from './plans.js';
import type { Level, Scope } from './scope.js';

// The bits of PostgreSQL's `frameOptions`. Each bit of a frame's end is twice that of its start.
const EXPLICIT = 0x1;
const ROWS = 0x4;
const GROUPS = 0x8;
const START_BOUNDS = [
  [0x20, 'unboundedPreceding'],
  [0x80, 'unboundedFollowing'],
  [0x200, 'currentRow'],
  [0x800, 'preceding'],
  [0x2000, 'following'],
] as const;
const EXCLUSIONS = [
  [0x8000, 'currentRow'],
  [0x10000, 'group'],
  [0x20000, 'ties'],
] as const;
const PEER_FUNCTIONS = new Set(['rank', 'dense_rank', 'percent_rank', 'cume_dist']);
const WHOLE_PARTITION: Frame = {
  mode: 'rows',
  start: { kind: 'unboundedPreceding' },
  end: { kind: 'unboundedFollowing' },
};
const TEMPORAL_KINDS = new Set(['date', 'time', 'timestamp', 'timestamptz', 'interval']);

function named(name: string, syntax: WindowDef, level: Level): WindowDef {
  const window = level.windows.get(name);
  if (!window) throw new SqlError('42704', `window "${name}" does not exist`, atToken(syntax));
  return window;
}

/** Fills in what a window takes from the one it names. */
function inherit(syntax: WindowDef, level: Level): WindowDef {
  if (!syntax.refname) return syntax;
  const base = named(syntax.refname, syntax, level);
  const refuse = (action: string, reason = ''): SqlError =>
    new SqlError('42P20', `cannot ${action} window "${syntax.refname}"${reason}`, atToken(syntax));
  if (syntax.partitionClause) throw refuse('override PARTITION BY clause of');
  if (syntax.orderClause && base.orderClause) throw refuse('override ORDER BY clause of');
  if ((base.frameOptions ?? 0) & EXPLICIT) throw refuse('copy', ' because it has a frame clause');
  return { ...syntax, partitionClause: base.partitionClause, orderClause: syntax.orderClause ?? base.orderClause };
}

export function declareWindows(nodes: Node[] | undefined, level: Level): void {
  for (const syntax of nodesAs(nodes, 'WindowDef')) {
    const name = required(syntax.name);
    if (level.windows.has(name)) throw new SqlError('42P20', `window "${name}" is already defined`, atToken(syntax));
    level.windows.set(name, inherit(syntax, level));
  }
}

function rangeOffset(offset: Expr, order: SortKey[]): Expr {
  if (order.length !== 1)
    throw new SqlError('42P20', 'RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column');
  const { type } = order[0].expr;
  const isTemporal = TEMPORAL_KINDS.has(type.kind);
  const isInteger = type.kind.startsWith('int') && !isTemporal;
  try {
    const converted = coerce(
      offset,
      isTemporal ? INTERVAL : isInteger ? INT8 : type.kind === 'float4' ? FLOAT8 : type,
      'implicit',
    );
    resolveOperator('+', [order[0].expr, converted]);
    return converted;
  } catch (error) {
    if (!(error instanceof SqlError) || !error.code.startsWith('42')) throw error;
    const types = `column type ${typeName(type)} and offset type ${typeName(offset.type)}`;
    throw new SqlError('0A000', `RANGE with offset PRECEDING/FOLLOWING is not supported for ${types}`);
  }
}

function bindOffset(construct: string, node: Node, scope: Scope): Expr {
  const offset = bindIn({ name: `window ${construct}`, standalone: true }, node, scope);
  if (columnRefsIn(offset).length === 0) return offset;
  throw new SqlError('42P10', `argument of ${construct} must not contain variables`, at(node));
}

function bindFrame(
  { frameOptions = 0, startOffset, endOffset, sessionGap }: WindowSyntax,
  order: SortKey[],
  scope: Scope,
): Frame {
  if (sessionGap) {
    const offset = rangeOffset(bindOffset('SESSION', sessionGap, scope), order);
    return { mode: 'session', start: { kind: 'preceding', offset }, end: { kind: 'following', offset } };
  }
  const mode = frameOptions & ROWS ? 'rows' : frameOptions & GROUPS ? 'groups' : 'range';
  if (mode === 'groups' && order.length === 0) throw new SqlError('42P20', 'GROUPS mode requires an ORDER BY clause');
  const bound = (options: number, node: Node | undefined): FrameBound => {
    const [, kind] = required(START_BOUNDS.find(([bit]) => options & bit));
    if (kind !== 'preceding' && kind !== 'following') return { kind };
    const construct = mode.toUpperCase();
    const offset = bindOffset(construct, required(node), scope);
    return { kind, offset: mode === 'range' ? rangeOffset(offset, order) : argumentOf(construct, offset, INT8) };
  };
  const exclude = EXCLUSIONS.find(([bit]) => frameOptions & bit)?.[1];
  return {
    mode,
    start: bound(frameOptions, startOffset),
    end: bound(frameOptions >> 1, endOffset),
    ...(exclude && { exclude }),
  };
}

/** PostgreSQL's windows meet the rows of a sorted subquery in its order, and queries count on that. */
export function keepInputOrder({ deferred }: Level, inputOrder: SortKey[]): void {
  for (const window of inputOrder.length > 0 ? deferred.values() : []) {
    if (window.kind !== 'window' || window.order.length > 0 || PEER_FUNCTIONS.has(window.call.name)) continue;
    const { frame } = window.call;
    // Without ORDER BY all rows are peers, so a frame that counts peers is the whole partition.
    if (frame.mode !== 'rows' && frame.exclude) continue;
    if (frame.mode !== 'rows') window.call = { ...window.call, frame: WHOLE_PARTITION };
    if (frame.exclude !== 'group' && frame.exclude !== 'ties') window.order = inputOrder;
  }
}

export function bindWindowCall(syntax: CallSyntax, scope: Scope): Expr {
  const { binder, level } = scope;
  const { clause } = level;
  if (!clause.windows) {
    const code = clause.name === 'aggregate function calls' ? '42803' : '42P20';
    throw new SqlError(code, `window functions are not allowed in ${clause.name}`);
  }
  const over = required(syntax.over);
  const window = over.name ? named(over.name, over, level) : inherit(over, level);
  const { parts, partitionBy, order } = level.within(
    { name: 'window function calls', aggregates: clause.aggregates },
    () => ({
      parts: bindCallParts(syntax, scope),
      partitionBy: bindAll(window.partitionClause, scope).map(settle),
      order: bindSortKeys(window.orderClause, scope),
    }),
  );
  const frame = bindFrame(window, order, scope);
  const { name } = nameOfCall(syntax);
  const own = userAggregate(syntax, parts, scope);
  if (!own && !isAggregate(name) && !isWindowFunction(name)) {
    if (!hasFunction(name)) throw noSuchFunction({ name }, parts.args);
    throw new SqlError('42809', `OVER specified, but ${name} is not a window function nor an aggregate function`);
  }
  const call = own
    ? { ...own, frame }
    : resolveWindowFunction(name, parts.args, { ...parts, frame, ignoreNulls: syntax.ignoreNulls });
  return level.once([call, partitionBy, order], () => {
    const column = binder.column(name, call.type);
    level.defer({ kind: 'window', column, partitionBy, order, call });
    return column;
  });
}

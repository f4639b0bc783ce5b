import type { CommonTableExpr } from 'libpg-query';
import type { Field } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import type { LogicalColumn, SystemScan } from '../logical.js';
import { isVolatile } from '../optimizer/expressions.js';
import { exprsOf, somePlan } from '../optimizer/tree.js';
import { atToken, required } from '../parser/ast.js';
import type { BoundPart } from './bound.js';
import { queryOver } from './branches.js';
import { complete } from './plans.js';
import type { Query, Scope } from './scope.js';

// Writes within WITH. Each runs before the statement's own query, which reads what it returned.

/** Rows that the frontend has at hand, under a name that no other rows of the statement have. */
export function suppliedRows(label: string, columns: LogicalColumn[], { binder }: Scope): SystemScan {
  return { kind: 'systemScan', name: `${label} ${binder.nextColumnId++}`, columns };
}

export function returnedFields(body: BoundPart['body']): Field[] | undefined {
  const fields =
    body.kind === 'select' ? body.query.output : body.kind === 'insert' ? body.returning?.query.output : body.returning;
  return fields?.map(({ name, type }) => ({ name, type }));
}

function runFirst({ ctename }: CommonTableExpr, body: BoundPart['body'], scope: Scope): Query {
  const columns = scope.binder.columns(returnedFields(body) ?? []);
  const rows = suppliedRows(required(ctename), columns, scope);
  scope.binder.parts?.push({ name: rows.name, body });
  return queryOver(rows, columns);
}

export function bindWritingCte(syntax: CommonTableExpr, isTopLevel: boolean, scope: Scope): Query {
  const { parts, storedAs = 'this statement' } = scope.binder;
  if (!parts)
    throw new SqlError('0A000', `${storedAs} must not use data-modifying statements in WITH`, atToken(syntax));
  if (!isTopLevel)
    throw new SqlError(
      '0A000',
      'WITH clause containing a data-modifying statement must be at the top level',
      atToken(syntax),
    );
  return runFirst(syntax, scope.binder.grammar.write(required(syntax.ctequery), scope), scope);
}

/** Several writes that read one query must see the same rows, such as the same random ids. */
export function sameForAllWrites(syntax: CommonTableExpr, query: Query, scope: Scope): Query {
  const bound = complete(scope.binder, query);
  const varies = somePlan(bound.plan, (node) => exprsOf(node).some(isVolatile));
  return varies ? runFirst(syntax, { kind: 'select', query: bound }, scope) : query;
}

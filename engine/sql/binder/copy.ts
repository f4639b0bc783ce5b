import type { CopyStmt, Node } from 'libpg-query';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { atToken, nodeAs, nodesAs, required, stringsOf } from '../parser/ast.js';
import type { BoundCopyFrom, BoundCopyTo, CopyOptions } from './bound.js';
import { bindPredicate, bindQuery } from './descent.js';
import { complete } from './plans.js';
import { itemOf } from './relations.js';
import { nested, type Scope } from './scope.js';
import { byPosition, findTarget, positionsOf, rowBuilder } from './targets.js';

function optionValue(node: Node | undefined): string | string[] {
  if (!node) return 'true';
  if ('List' in node) return stringsOf(node.List.items);
  if ('Boolean' in node) return String(node.Boolean.boolval ?? false);
  if ('Integer' in node) return String(node.Integer.ival ?? 0);
  if ('Float' in node) return required(node.Float.fval);
  return 'String' in node ? (node.String.sval ?? '') : '*';
}

function readOptions(syntax: CopyStmt): CopyOptions {
  const options: CopyOptions = new Map();
  for (const option of nodesAs(syntax.options, 'DefElem')) {
    const name = required(option.defname);
    if (options.has(name)) throw new SqlError('42601', 'conflicting or redundant options', atToken(option));
    options.set(name, optionValue(option.arg));
  }
  return options;
}

export function bindCopy(syntax: CopyStmt, root: Scope): BoundCopyFrom | BoundCopyTo {
  if (syntax.filename !== undefined) {
    throw unsupported('COPY with a file or program on the server', {
      hint: "Use STDIN or STDOUT, as psql's \\copy does.",
    });
  }
  const options = readOptions(syntax);
  if (!syntax.is_from) {
    const columns = syntax.attlist ?? [{ A_Star: {} }];
    const select = syntax.query
      ? nodeAs(syntax.query, 'SelectStmt')
      : {
          targetList: columns.map((field) => ({ ResTarget: { val: { ColumnRef: { fields: [field] } } } })),
          fromClause: [{ RangeVar: required(syntax.relation) }],
        };
    if (!select) throw unsupported('COPY of a statement that is not a query');
    return { kind: 'copyTo', query: complete(root.binder, bindQuery(select, root)), options };
  }
  const table = findTarget(syntax.relation, 'INSERT', root);
  const positions =
    syntax.attlist &&
    positionsOf(
      table,
      stringsOf(syntax.attlist).map((name) => ({ name })),
    );
  const generated = positions?.map((i) => table.columns[i]).find((column) => column.generated);
  if (generated) throw new SqlError('42P10', `column "${generated.name}" is a generated column`);
  const columns = root.binder.columns(table.columns);
  const scope = nested(root, { items: [itemOf(table, columns, root)] });
  const where = bindPredicate({ name: 'COPY FROM WHERE conditions', standalone: true }, syntax.whereClause, scope);
  return { kind: 'copyFrom', ...rowBuilder(table, positions), options, where: where && byPosition(where, columns) };
}

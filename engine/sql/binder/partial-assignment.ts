import type { Node } from 'libpg-query';
import { coerce, resolveFunction } from '../../expr/resolve.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { arrayOf, type DataType, INT4, type StructType, TEXT } from '../../types/data-type.js';
import { unsupported } from '../../types/sql-error.js';
import { nodeAs, required } from '../parser/ast.js';
import { argumentOf, fieldOf, settle } from './coercion.js';
import { copyOf } from './columns.js';
import { bindExpr } from './descent.js';
import { repeatable, selectField, subscript } from './operands.js';
import type { Scope } from './scope.js';

/** `whole` with the part at the end of a path replaced, as in `SET point.x = …` or `SET tags[1] = …`. */
export function withPart(whole: Expr, path: Node[], bindValue: (type: DataType) => Expr, scope: Scope): Expr {
  const [step, ...rest] = path;
  if (!step) return bindValue(whole.type);
  if ('String' in step) {
    const name = required(step.String.sval);
    const part = withPart(selectField(copyOf(whole), name), rest, bindValue, scope);
    const { fields } = whole.type as StructType;
    const args = fields.map((field, i) => (field.name === name ? part : fieldOf(copyOf(whole), i)));
    return repeatable(call('row', args, whole.type), scope);
  }
  const indices = nodeAs(step, 'A_Indices');
  if (!indices?.uidx || indices.is_slice) throw unsupported('assigning to a slice');
  const part = withPart(subscript(copyOf(whole), step, scope), rest, bindValue, scope);
  const key = bindExpr(indices.uidx, scope);
  if (whole.type.kind === 'array')
    return call('array_assign', [whole, argumentOf('a subscript', key, INT4), part], whole.type);
  const empty = constant(settle(key).type.kind === 'text' ? '{}' : '[]', whole.type);
  return resolveFunction('jsonb_set', [
    call('coalesce', [whole, empty], whole.type),
    call('array', [coerce(key, TEXT, 'explicit')], arrayOf(TEXT)),
    call('coalesce', [part, constant('null', whole.type)], whole.type),
  ]);
}

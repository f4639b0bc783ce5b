import type { Node } from 'libpg-query';
import { call, type Expr } from '../../plan/expr.js';
import { type DataType, depthOf, INT4, type StructType } from '../../types/data-type.js';
import { unsupported } from '../../types/sql-error.js';
import { required } from '../parser/ast.js';
import { argumentOf, fieldOf, settle } from './coercion.js';
import { copyOf } from './columns.js';
import { bindExpr } from './descent.js';
import { leadingSubscripts, repeatable, selectField, sliceBounds, subscript } from './operands.js';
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
  const subscripts = leadingSubscripts(path);
  if (subscripts.some(({ is_slice }) => is_slice)) {
    if (depthOf(whole.type) !== 1 || rest.length > 0) throw unsupported('assigning to a slice in several dimensions');
    return call('slice_assign', [whole, ...sliceBounds(subscripts, scope), bindValue(whole.type)], whole.type);
  }
  const keys = subscripts.map(({ uidx }) => settle(bindExpr(required(uidx), scope)));
  if (whole.type.kind === 'jsonb' && keys.length === path.length) {
    const steps = keys.map((key) => (key.type.kind === 'text' ? key : argumentOf('a subscript', key, INT4)));
    return call('jsonb_assign', [whole, bindValue(whole.type), ...steps], whole.type);
  }
  const part = withPart(subscript(copyOf(whole), step, scope), rest, bindValue, scope);
  const index = argumentOf('a subscript', bindExpr(required(subscripts[0].uidx), scope), INT4);
  return call('array_assign', [whole, index, part], whole.type);
}

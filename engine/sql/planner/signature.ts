import { constant, type Expr } from '../../plan/expr.js';
import { TEXT } from '../../types/data-type.js';
import type { Branch, Logical } from '../logical.js';
import { exprText, isVolatile } from '../optimizer/expressions.js';
import { children, exprsOf, mapExprs, outputIds, ownColumns } from '../optimizer/tree.js';

/** Plans with one `shape` give the same rows, and their columns correspond by `names`. */
export interface Signature {
  shape: number;
  names: Map<number, number>;
}

/** Recognizes equal subplans, whatever their column ids and the order of their computed columns. */
export class Signatures {
  private readonly numbers = new Map<string | object, number>();
  private readonly known = new Map<Logical, Signature>();

  of(plan: Logical): Signature {
    const signature = this.known.get(plan) ?? this.compute(plan);
    this.known.set(plan, signature);
    return signature;
  }

  private number(identity: string | object): number {
    if (!this.numbers.has(identity)) this.numbers.set(identity, this.numbers.size);
    return this.numbers.get(identity) as number;
  }

  private compute(plan: Logical): Signature {
    const inputs = children(plan).map((child) => this.of(child));
    const names = new Map<number, number>();
    for (const [side, input] of inputs.entries()) {
      for (const [id, name] of input.names) names.set(id, inputs.length > 1 ? this.number(`${side}.${name}`) : name);
    }
    const spell = (expr: Expr): Expr =>
      constant(
        exprText(expr, (id) => names.get(id) ?? `outer ${id}`),
        TEXT,
      );
    const node = mapExprs(plan, spell);
    const below = inputs.map((input) => input.shape).join();
    const definitions = describeColumns(node);
    const own = ownColumns(plan).map(({ id }, i) => {
      const name = this.number(`${below} ${plan.kind} ${definitions?.[i] ?? i}`);
      return [id, name] as const;
    });
    const body = definitions ? own.map(([, name]) => name).sort() : this.describeNode(node, names);
    const isUnique = exprsOf(plan).some(isVolatile);
    const shape = this.number(isUnique ? plan : JSON.stringify([plan.kind, below, body]));
    const visible = [...names].filter(([id]) => outputIds(plan).has(id));
    const isShapeBound = isUnique || !definitions;
    const defined = own.map(([id, name], i) => [id, isShapeBound ? this.number(`${shape}#${i}`) : name] as const);
    return { shape, names: new Map([...visible, ...defined]) };
  }

  private describeNode(node: Logical, names: Map<number, number>): unknown {
    const outputs = (branch: Branch): unknown => branch.output.map((id) => names.get(id));
    switch (node.kind) {
      case 'scan':
        return node.relation.id;
      case 'shared':
        return this.number(node.body);
      case 'filter':
        return node.predicate;
      case 'projectSet':
        return node.computed.map(({ expr }) => expr);
      case 'hop':
        return [node.time, node.slide, node.size, node.offset];
      case 'join':
        return [node.joinType, node.temporal, node.condition];
      case 'window':
        return [node.partitionBy, node.order, node.calls.map(({ call }) => call)];
      case 'limit':
        return [node.partitionBy, node.order, node.limit, node.offset, node.withTies];
      case 'setOperation':
        return node.branches.map(outputs);
      case 'backReference':
        return node.recursionId;
      default:
        return this.number(node);
    }
  }
}

function describeColumns(node: Logical): string[] | undefined {
  if (node.kind === 'project') return node.computed.map(({ expr }) => JSON.stringify(expr));
  if (node.kind !== 'aggregate') return undefined;
  return [
    ...node.groupBy.map(({ expr }) => JSON.stringify(expr)),
    ...node.calls.map(({ call }) => JSON.stringify(call)),
  ];
}

import { INT8 } from '../../types/data-type.js';
import type { Logical, LogicalColumn, RecursiveUnion } from '../logical.js';
import { freeIds, idsOf, recursionMark } from '../optimizer/tree.js';
import { build, demands, nodeList } from './assemble.js';
import { endlessnessOf } from './endless.js';
import { inlet } from './inlets.js';
import type { Lowering, StepInlets } from './lowering.js';
import { arranged, gathered, renamed } from './operators.js';
import { columnMap, layoutOf, SINGLE, type Stream } from './stream.js';

/** Where rows enter a recursive term: from the round before, and from the plans that do not recurse, which run outside. */
class Step implements StepInlets {
  readonly externals: { outside: Stream; inside: Stream }[] = [];
  private feedback: Stream | undefined;

  /** @param fed The recursion's columns, the round and the number of the copy. */
  constructor(
    private readonly outer: Lowering,
    private readonly plan: RecursiveUnion,
    private readonly fed: LogicalColumn[],
  ) {}

  inlet(plan: Logical): Stream | undefined {
    if (!freeIds(plan).has(recursionMark(this.plan.recursionId))) return this.external(plan);
    if (plan.kind !== 'backReference') return undefined;
    const ids = idsOf(this.fed);
    const key = this.plan.all ? ids : ids.slice(0, -1);
    const traits = this.outer.isIncremental ? { key, appendOnly: false } : {};
    this.feedback ??= arranged(
      inlet(this.fed, () => ({ kind: 'stepInput', input: 0 }), traits),
      ids,
    );
    const pairs = plan.columns.map(({ id }, i): [number, number] => [ids[i], id]);
    return renamed(this.feedback, pairs, this.outer.columns);
  }

  private external(plan: Logical): Stream {
    const outside = gathered(this.outer.lower(plan), []).stream;
    const input = this.externals.length + 1;
    const columns = [...outside.columns].map(([id, type]) => ({ id, type, name: '' }));
    const inside = inlet(columns, () => ({ kind: 'stepInput', input }), {
      key: outside.key,
      appendOnly: outside.appendOnly,
    });
    this.externals.push({ outside, inside });
    return inside;
  }
}

export function lowerRecursion(lowering: Lowering, plan: RecursiveUnion): Stream {
  const { columns, statement, isIncremental } = lowering;
  const counters = [columns.fresh('round', INT8), columns.fresh('copy', INT8)];
  const step = new Step(lowering, plan, [
    ...plan.columns.map((column) => columns.like(column)),
    ...counters.map((column) => columns.like(column)),
  ]);
  const inner = lowering.within(step);
  const { endless, origins = [] } = (isIncremental && endlessnessOf(plan)) || {};
  const result = arranged(inner.lower(plan.step.plan), [...plan.step.output, ...origins]);
  statement.isOneOff ||= inner.statement.isOneOff;
  const read = demands(result);
  const inputs = [
    arranged(gathered(lowering.lower(plan.base.plan), []).stream, plan.base.output),
    ...step.externals.map(({ outside, inside }) =>
      arranged(
        outside,
        [...outside.columns.keys()].filter((id) => read.get(inside)?.has(id)),
      ),
    ),
  ];
  const output = [...plan.columns, ...counters];
  const nodes = nodeList(build(result, isIncremental ? statement.tableIds : undefined));
  return {
    columns: columnMap(output),
    key: isIncremental ? idsOf(plan.all ? output : plan.columns) : null,
    appendOnly: !isIncremental,
    distribution: SINGLE,
    watermarks: [],
    isFinal: false,
    inputs,
    needs: () => [],
    build: (ports) => ({
      spec: { kind: 'recursiveUnion', all: plan.all, step: nodes, endless },
      inputs: ports,
      layout: layoutOf(idsOf(output)),
    }),
  };
}

import type { FragmentPlan, PlanNode, ProjectNode } from '../../plan/node.js';
import { TABLES_PER_JOB } from '../../plan/table-schema.js';
import { stateLayouts } from '../../stream/state-layout.js';
import { SqlError } from '../../types/sql-error.js';
import { exchanged, selection } from './operators.js';
import { type Blueprint, type Built, isSingle, Port, type Stream, topological, unique } from './stream.js';

/** Numbers a job's state tables. The first id is the relation's own. */
export class TableIds {
  private count = 1;

  constructor(private readonly jobId: number) {}

  get relation(): number {
    return this.jobId * TABLES_PER_JOB;
  }

  next(): number {
    if (this.count === TABLES_PER_JOB)
      throw new SqlError('54001', `query needs more than ${TABLES_PER_JOB} state tables`);
    return this.relation + this.count++;
  }
}

/** The columns that each stream must give. */
export function demands(root: Stream): Map<Stream, Set<number>> {
  const order = topological(root);
  const wanted = new Map(order.map((stream) => [stream, new Set<number>()]));
  for (const stream of order.reverse()) {
    const needed = stream.needs([...(wanted.get(stream) ?? [])]);
    for (const input of stream.inputs) {
      for (const id of needed) if (input.columns.has(id)) wanted.get(input)?.add(id);
    }
  }
  return wanted;
}

function place(result: Blueprint | Port, stream: Stream): Port {
  if (result instanceof Port) return result;
  const { spec, layout } = result;
  const inputs = result.inputs.map((port) => port.built);
  const inherited = passedTypes(result);
  const types = layout.map((ids, i) => inherited[i] ?? ids.map((id) => stream.columns.get(id)).find(Boolean));
  const node = { tables: [], ...spec, inputs: [], types, key: null, appendOnly: stream.appendOnly } as PlanNode;
  const port = new Port({ node, inputs, stream }, layout);
  if (stream.key?.every((id) => port.has(id))) node.key = unique(port.all(stream.key));
  return port;
}

/** A column that passes through may have no name that this stream knows. */
function passedTypes({ spec, inputs, layout }: Blueprint): (PlanNode['types'][number] | undefined)[] {
  if (spec.kind === 'project') return spec.exprs.map((expr) => expr.type);
  return layout.map((ids, i) => (inputs[0]?.layout[i] === ids ? inputs[0].built.node.types[i] : undefined));
}

/** Gives every column a position. With `tableIds`, nodes get state tables. */
export function build(root: Stream, tableIds?: TableIds): Built[] {
  const ports = new Map<Stream, Port>();
  for (const [stream, ids] of demands(root)) {
    const wanted = [...ids];
    const needed = stream.storesRows ? stream.needs(wanted) : [];
    const inputs = stream.inputs.map((input) => {
      const port = ports.get(input) as Port;
      return stream.storesRows ? place(selection(port, input, port.holding(needed)), input) : port;
    });
    ports.set(stream, place(stream.build(inputs, wanted), stream));
  }
  const { built } = ports.get(root) as Port;
  fuseSelections(topological(built));
  const order = topological(built);
  for (const { node, inputs } of order) {
    if (!tableIds || node.kind === 'materialize') continue;
    const inputNodes = inputs.map((input) => input.node);
    node.tables = stateLayouts(node, inputNodes).map((layout) => ({ ...layout, id: tableIds.next() }));
  }
  return order;
}

/** A projection that only picks from another's columns takes its place. */
function fuseSelections(order: Built[]): void {
  const readers = new Map<Built, number>();
  for (const { inputs } of order) for (const input of inputs) readers.set(input, (readers.get(input) ?? 0) + 1);
  for (const built of order) {
    const { node } = built;
    const [input] = built.inputs;
    if (node.kind !== 'project' || input.node.kind !== 'project' || readers.get(input) !== 1) continue;
    const picks = node.exprs.map((expr) => (expr.kind === 'column' ? expr.index : -1));
    if (picks.includes(-1) || unique(picks).length < picks.length) continue;
    // A watermark that comes from another column cannot be derived from the expression below.
    if (node.watermarks.some((mark) => picks[mark.output] !== mark.input)) continue;
    const below: ProjectNode = input.node;
    node.exprs = picks.map((pick) => below.exprs[pick]);
    node.watermarks = node.watermarks.flatMap(({ input: middle, output }) =>
      below.watermarks.filter((mark) => mark.output === middle).map((mark) => ({ input: mark.input, output })),
    );
    built.inputs = input.inputs;
  }
}

/** For a graph with no exchange. */
export function nodeList(order: Built[]): PlanNode[] {
  const positions = new Map(order.map((built, position) => [built, position]));
  return order.map(({ node, inputs }) => ({ ...node, inputs: inputs.map((input) => positions.get(input) as number) }));
}

/** The streams that no exchange separates. */
class Fragment {
  /** The fragments that its exchanges read. */
  private sources: Fragment[] = [];
  private mergedInto: Fragment | undefined;
  isSingle = false;

  constructor(source?: Fragment) {
    if (source) this.sources.push(source);
  }

  get root(): Fragment {
    return this.mergedInto?.root ?? this;
  }

  get inputs(): Fragment[] {
    return this.sources.map((source) => source.root);
  }

  absorb(other: Fragment): void {
    if (other === this) return;
    other.mergedInto = this;
    this.sources.push(...other.sources);
    this.isSingle ||= other.isSingle;
  }
}

/**
 * Where a stream is read both directly and by way of an exchange, and the two paths meet again, one fragment would
 * wait for its own barrier. The direct path gets an exchange too, which leaves each row in its vnode.
 */
function assignFragments(root: Stream): Map<Stream, Fragment> {
  const fragments = new Map<Stream, Fragment>();
  const fragmentOf = (stream: Stream): Fragment => (fragments.get(stream) as Fragment).root;
  const relayed = (input: Stream): Stream => {
    if (input.isArrangement) {
      const moved = { ...input, inputs: input.inputs.map(relayed) };
      fragments.set(moved, fragmentOf(moved.inputs[0]));
      return moved;
    }
    const hashed = input.distribution?.map((equal) => equal[0]) ?? input.key ?? [];
    const relay = { ...exchanged(input, hashed), key: input.key, distribution: input.distribution };
    fragments.set(relay, new Fragment(fragmentOf(input)));
    return relay;
  };
  for (const stream of topological(root)) {
    if (stream.inputs.length > 1) {
      const upstream = new Set(stream.inputs.flatMap((input) => topological(fragmentOf(input)).slice(0, -1)));
      stream.inputs = stream.inputs.map((input) => (upstream.has(fragmentOf(input)) ? relayed(input) : input));
    }
    const [first, ...others] = stream.inputs.map(fragmentOf);
    const fragment = stream.isExchange || !first ? new Fragment(first) : first;
    for (const other of others) fragment.absorb(other.root);
    if (!stream.isExchange) fragment.isSingle ||= isSingle(stream);
    fragments.set(stream, fragment);
  }
  return fragments;
}

/** Cuts a job's graph at its exchanges. */
export function fragmentPlans(root: Stream, tableIds: TableIds): FragmentPlan[] {
  const fragments = assignFragments(root);
  const order = topological((fragments.get(root) as Fragment).root);
  const plans = order.map(
    (fragment): FragmentPlan => ({ distribution: fragment.isSingle ? 'single' : 'hash', nodes: [] }),
  );
  const places = new Map<Built, { fragment: number; node: number }>();
  for (const built of build(root, tableIds)) {
    const fragment = order.indexOf((fragments.get(built.stream) as Fragment).root);
    const inputs = built.inputs.map((input) => places.get(input) as { fragment: number; node: number });
    const { nodes } = plans[fragment];
    places.set(built, { fragment, node: nodes.length });
    const { node } = built;
    nodes.push(
      node.kind === 'exchange' ? { ...node, ...inputs[0] } : { ...node, inputs: inputs.map((input) => input.node) },
    );
  }
  return plans;
}

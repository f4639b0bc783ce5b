import type { Catalog } from '../../plan/catalog.js';
import type { JobPlan, PlanNode } from '../../plan/node.js';
import { TABLES_PER_JOB, type TableSchema } from '../../plan/table-schema.js';
import { type Description, describeNode, orderText } from './describe.js';
import type { SelectPlan } from './select.js';

type InletNames = (node: PlanNode) => string[];

export function explainSelect({ nodes, order }: SelectPlan, catalog: Catalog): string[] {
  const { lines, described } = explainNodes(nodes, catalog, () => []);
  if (order.length === 0) return lines;
  return [`Sort ${orderText(order, described[nodes.length - 1].names)}`, ...indent(lines)];
}

/** Fragments come last to first, so that each reads from those below it. */
export function explainJob(plan: JobPlan, catalog: Catalog): string[] {
  return explainFragments(plan, catalog)
    .map((lines, index) => [`Fragment ${index} (${plan.fragments[index].distribution})`, ...indent(lines)])
    .reverse()
    .flat();
}

/** The lines of each fragment. A running job's fragments have `ids`, by which its exchanges then name them. */
export function explainFragments({ fragments }: JobPlan, catalog: Catalog, ids: number[] = []): string[][] {
  const known: Description[][] = [];
  const isRead = (fragment: number, position: number): boolean =>
    fragments.some(({ nodes }) =>
      nodes.some((node) => node.kind === 'exchange' && node.fragment === fragment && node.node === position),
    );
  return fragments.map(({ nodes }, fragment) => {
    const named = nodes.map((node) =>
      node.kind === 'exchange' ? { ...node, fragment: ids[node.fragment] ?? node.fragment } : node,
    );
    const upstream: InletNames = (inlet) => {
      const node = nodes[named.indexOf(inlet)];
      return node.kind === 'exchange' ? known[node.fragment][node.node].names : [];
    };
    const { lines, described } = explainNodes(named, catalog, upstream, (position) => isRead(fragment, position));
    known.push(described);
    return lines;
  });
}

function indent(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

/** A node that is read from elsewhere, or more than once, carries its number. */
function explainNodes(
  nodes: PlanNode[],
  catalog: Catalog,
  inletNames: InletNames,
  isExported: (position: number) => boolean = () => false,
): { lines: string[]; described: Description[] } {
  const described: Description[] = [];
  const readers = nodes.map(() => 0);
  for (const node of nodes) {
    const inputs = node.inputs.length > 0 ? node.inputs.map((input) => described[input].names) : [inletNames(node)];
    described.push(describeNode(node, inputs, catalog));
    for (const input of node.inputs) readers[input]++;
  }
  const shown = new Set<number>();
  const show = (position: number): string[] => {
    if (shown.has(position)) return [`#${position}, as above`];
    shown.add(position);
    const node = nodes[position];
    const label = readers[position] > 1 || isExported(position) ? `#${position} ` : '';
    const details = [...node.tables.map(tableText), ...stepLines(node), ...node.inputs.flatMap(show)];
    return [label + described[position].text, ...indent(details)];
  };
  const stepLines = (node: PlanNode): string[] => {
    if (node.kind !== 'recursiveUnion') return [];
    const own = described[nodes.indexOf(node)].names;
    const fed: InletNames = (inlet) =>
      inlet.kind === 'stepInput' && inlet.input > 0 ? described[node.inputs[inlet.input]].names : own;
    return ['Step', ...indent(explainNodes(node.step, catalog, fed).lines)];
  };
  const roots = [...nodes.keys()].filter((position) => readers[position] === 0);
  return { lines: roots.reverse().flatMap(show), described };
}

function tableText({ id, name, key, types }: TableSchema): string {
  return `[table ${id % TABLES_PER_JOB}: ${name}, ${types.length} ${types.length === 1 ? 'column' : 'columns'}, ${key.length} in the key]`;
}

import { findDeployment, type Site } from '../../operator/plugin/site.js';
import { type ClusterStatus, type ObjectStatus, readStatus, type State } from '../../operator/plugin/status.js';
import { bar, type Cell, count, headings, type Row, Table } from '../table.js';
import { json, paint, print, printable } from '../terminal.js';
import type { CommonFlags } from './flags.js';

const UNDER_WAY =
  /^(Waiting|Backfilling|Replacing|Scaling|Starting|Upgrading|Restoring|Pending|Deleting|Suspend|Resuming|Lagging|Paused)/;

function stateCell({ ready, reason }: State): Cell {
  return ready ? { text: 'Ready', style: 'green' } : { text: reason, style: UNDER_WAY.test(reason) ? 'yellow' : 'red' };
}

function objectRow(object: ObjectStatus, branch: string, others: string[]): Row {
  const { name, type, resource, ready, message, degraded, actors, lagRows, lagSeconds, backfillPercent } = object;
  const progress = backfillPercent === undefined ? undefined : `${bar(backfillPercent / 100)} ${backfillPercent}%`;
  const remarks = [degraded, others.length > 0 && `also reads ${others.join(', ')}`, !resource && 'made in SQL'];
  const note: Cell = ready ? { text: remarks.filter(Boolean).join('; '), style: 'dim' } : { text: progress ?? message };
  return [
    branch + name,
    type,
    ready && degraded ? { text: 'Degraded', style: 'yellow' } : stateCell(object),
    count(actors),
    lagSeconds ? `${Math.ceil(lagSeconds)}s` : count(lagRows),
    note,
  ];
}

/** Each object hangs under the first relation that it reads. */
export function treeOf(objects: ObjectStatus[]): Row[] {
  const relations = new Map(objects.filter(({ type }) => type !== 'function').map((object) => [object.name, object]));
  const children = new Map<ObjectStatus | undefined, ObjectStatus[]>();
  for (const object of objects) {
    const parent = relations.get(object.inputs[0]);
    children.set(parent, [...(children.get(parent) ?? []), object]);
  }
  const rowsUnder = (parent: ObjectStatus | undefined, indent: string): Row[] =>
    (children.get(parent) ?? []).flatMap((object, index, siblings) => {
      const isLast = index === siblings.length - 1;
      const row = objectRow(object, indent + (isLast ? '└─ ' : '├─ '), object.inputs.slice(1));
      return [row, ...rowsUnder(object, indent + (isLast ? '   ' : '│  '))];
    });
  return rowsUnder(undefined, '');
}

function clusterRows(cluster: ClusterStatus): Row[] {
  const { namespace, name, ready, message, replicas, readyReplicas = 0, endpoint, objects } = cluster;
  const pods = replicas !== undefined && `${readyReplicas}/${replicas} compute`;
  const note = ready ? [pods, endpoint].filter(Boolean).join(', ') : message;
  return [
    [{ text: `${namespace}/${name}`, style: 'cyan' }, 'cluster', stateCell(cluster), '', '', note],
    ...treeOf(objects),
  ];
}

export async function status(site: Site, { cluster, output }: CommonFlags): Promise<void> {
  const report = await readStatus(site, cluster === undefined ? undefined : await findDeployment(site, cluster));
  if (output === 'json') return print(json(report));
  const { clusters, strays } = report;
  if (clusters.length + strays.length === 0) return print(printable(`There is no StreamingCluster ${site.place}.`));
  const rows = [
    headings('NAME', 'KIND', 'STATUS', 'ACTORS', 'LAG', ''),
    ...clusters.flatMap(clusterRows),
    ...(strays.length > 0 ? [['(no cluster)'], ...treeOf(strays)] : []),
  ];
  const gaps = clusters.flatMap(({ sqlError }) =>
    sqlError ? paint('dim', printable(`Lag and objects made in SQL are not shown: ${sqlError}`)) : [],
  );
  await print([...new Table([false, false, false, true, true]).lines(rows), ...gaps]);
}

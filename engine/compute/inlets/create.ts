import type { PlanNode } from '../../plan/node.js';
import { DmlInlet } from './dml.js';
import type { Inlet, InletHost } from './inlet.js';
import { MergeInlet } from './merge.js';
import { NowInlet } from './now.js';
import { ReloadingSourceInlet } from './reloading-source.js';
import { ScanInlet } from './scan.js';
import { SourceInlet } from './source.js';
import { ValuesInlet } from './values.js';

/** Nothing for a node that the graph itself runs. */
export function createInlet(nodes: PlanNode[], host: InletHost): Inlet | undefined {
  const node = nodes[host.node];
  switch (node.kind) {
    case 'exchange':
      return new MergeInlet(node.types, host);
    case 'scan':
      return new ScanInlet(node, host);
    case 'source':
      return node.reload ? new ReloadingSourceInlet(node, host) : new SourceInlet(node, host);
    case 'dml':
      return new DmlInlet(
        node,
        host,
        nodes.some(({ kind }) => kind === 'source'),
      );
    case 'values':
      return new ValuesInlet(node, host);
    case 'now':
      return new NowInlet(node, host);
    default:
      return undefined;
  }
}

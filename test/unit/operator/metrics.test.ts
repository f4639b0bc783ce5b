import { expect, test } from 'vitest';
import { clusterOf, viewOf } from '../../../harness/cluster/manifests.js';
import { resourceSuspended } from '../../../operator/metrics.js';
import { Operator } from '../../../operator/operator.js';

test('a cluster and its views count as suspended once its pods have stopped', async () => {
  const cluster = (name: string, reason: string) => ({
    ...clusterOf(name, { suspend: true }),
    status: { conditions: [{ type: 'Ready', status: 'False', reason }] },
  });
  const all = [
    cluster('shop', 'Suspended'),
    cluster('stuck', 'Suspending'),
    viewOf('asleep', 'SELECT 1'),
    viewOf('waiting', 'SELECT 1', { clusterRef: { name: 'stuck' } }),
    viewOf('orphan', 'SELECT 1', { clusterRef: { name: 'gone' } }),
  ].map((resource) => ({ ...resource, metadata: { ...resource.metadata, namespace: 'n' } }));
  const list = (kind: string) => all.filter((resource) => resource.kind === kind);
  const get = ({ kind, name }) => list(kind).find(({ metadata }) => metadata.name === name);
  const operator = new Operator({ list, get }, {});
  // Once stopped it reconciles nothing, and only measures.
  operator.stop();
  operator.resync();
  const { values } = await resourceSuspended.get();
  expect(Object.fromEntries(values.map(({ labels, value }) => [labels.name, value]))).toEqual({
    shop: 1,
    asleep: 1,
    stuck: 0,
    waiting: 0,
    orphan: 0,
  });
});

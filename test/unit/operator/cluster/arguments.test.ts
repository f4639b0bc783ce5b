import { expect, test } from 'vitest';
import { bucketOf, metaArguments } from '../../../../operator/cluster/arguments.js';

test.each([
  [undefined, 'sales/shop'],
  ['/', 'sales/shop'],
  ['/a//b/', 'a/b'],
  ['team#1', 'team#1'],
  ['what?/100% sure', 'what?/100% sure'],
])('with the prefix %j, meta writes to the folder that a deletion empties', (prefix, folder) => {
  const cluster = {
    metadata: { namespace: 'sales', name: 'shop' },
    spec: { storage: { s3: { bucket: 'b', prefix } } },
  };
  const [, , store] = metaArguments(cluster, '/data');
  expect(decodeURIComponent(new URL(store).pathname)).toBe(`/${folder}`);
  expect(bucketOf(cluster)?.prefix).toBe(folder);
});

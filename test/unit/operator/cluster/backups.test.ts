import { expect, test } from 'vitest';
import { dueBackups, expiredBackups } from '../../../../operator/cluster/backups.js';

const cluster = (backup, asked?) => ({
  metadata: { creationTimestamp: '2030-01-01T12:00:00Z', annotations: asked && { 'weir.dev/backup': asked } },
  spec: { backup },
});
const named = (...names) => names.map((name) => ({ name }));
const nightly = cluster({ schedule: '0 3 * * *' });

test('a schedule counts in UTC from the last scheduled backup, and one backup makes up for all that were missed', () => {
  expect(dueBackups(nightly, [], new Date('2030-01-02T02:59:59Z'))).toEqual([]);
  expect(dueBackups(nightly, named('by-hand'), new Date('2030-01-02T03:00:01Z'))).toEqual([
    'scheduled-20300102-030001',
  ]);
  const taken = named('scheduled-20300102-030001');
  expect(dueBackups(nightly, taken, new Date('2030-01-03T02:00:00Z'))).toEqual([]);
  expect(dueBackups(nightly, taken, new Date('2030-01-09T15:00:00Z'))).toEqual(['scheduled-20300109-150000']);
});

test('the two kinds expire apart, and the one that the annotation names never does', () => {
  const existing = named('a', 'scheduled-20300102-030000', 'b', 'scheduled-20300103-030000', 'c');
  expect(expiredBackups(cluster({ retain: 1 }, 'a'), existing)).toEqual(['scheduled-20300102-030000', 'b']);
  expect(expiredBackups(cluster(undefined), existing)).toEqual([]);
});

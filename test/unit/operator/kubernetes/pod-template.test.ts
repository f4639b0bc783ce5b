import { expect, test } from 'vitest';
import { podTemplateOf } from '../../../../operator/kubernetes/pod-template.js';

function cacheOf(role, cache) {
  const cluster = {
    metadata: { namespace: 'sales', name: 'shop' },
    spec: { storage: { cache }, compute: { slots: 1 }, frontend: {} },
  };
  const { volumes, containers } = podTemplateOf(cluster, role, false, { image: 'weir', namespace: 'weir' }).spec;
  const bytes = containers[0].env.find(({ name }) => name === 'WEIR_CACHE_BYTES')?.value;
  return [volumes.find(({ name }) => name === 'cache'), bytes];
}

test.each(['compute', 'frontend'])('a %s pod has a disk cache that stays below the size of its volume', (role) => {
  expect(cacheOf(role, undefined)).toEqual([{ name: 'cache', emptyDir: { sizeLimit: '10Gi' } }, '9663676416']);
  const volume = { hostPath: { path: '/mnt/ssd' } };
  expect(cacheOf(role, { size: '1G', volume })).toEqual([{ name: 'cache', ...volume }, '900000000']);
  expect(cacheOf(role, { size: 0 })).toEqual([undefined, undefined]);
});

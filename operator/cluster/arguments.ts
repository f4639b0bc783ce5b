/** The command lines of the engine's processes, as far as they follow from the spec on either platform. */
import { posix } from 'node:path';
import type { StreamingCluster } from '../../crds/resources.js';
import { fromQuantity, toMilliseconds } from '../../crds/units.js';
import { MAIN_POOL, type Pool } from './pools.js';

const DEFAULT_CACHE_SIZE = '10Gi';
/** The rest is for the file system, since a pod that outgrows its emptyDir is evicted. */
const USED_CACHE_SHARE = 0.9;

export interface Bucket {
  bucket: string;
  prefix: string;
  endpoint?: string;
  region?: string;
  credentialsSecretRef?: { name: string };
}

export function bucketOf({ metadata, spec }: StreamingCluster): Bucket | undefined {
  const { s3 } = spec.storage;
  // Spelled as the store will spell it, so that emptying the bucket finds the same objects.
  const prefix = posix.resolve('/', s3?.prefix ?? '').slice(1) || `${metadata.namespace}/${metadata.name}`;
  return s3 && { ...s3, prefix };
}

function storeUrl({ bucket, prefix, endpoint, region }: Bucket): string {
  const query = new URLSearchParams({ ...(endpoint && { endpoint }), ...(region && { region }) }).toString();
  const path = prefix.split('/').map(encodeURIComponent).join('/');
  return `s3://${bucket}/${path}${query && `?${query}`}`;
}

/** The Secret whose keys become the pods' AWS_* environment. */
export function storeCredentialsOf({ spec }: StreamingCluster, restoring: boolean): string | undefined {
  return (spec.storage.s3?.credentialsSecretRef ?? (restoring ? spec.restore?.s3?.credentialsSecretRef : undefined))
    ?.name;
}

/** `directory` is the store unless there is a bucket. `restoreDirectory` likewise, and is given only while restoring. */
export function metaArguments(cluster: StreamingCluster, directory: string, restoreDirectory?: string): string[] {
  const { barrierInterval, lagAfter, restore } = cluster.spec;
  const bucket = bucketOf(cluster);
  const args = ['meta', '--store', bucket ? storeUrl(bucket) : directory];
  if (barrierInterval) args.push('--barrier-interval', String(Math.max(1, toMilliseconds(barrierInterval))));
  if (lagAfter) args.push('--lag-after', String(Math.max(1, toMilliseconds(lagAfter))));
  if (restore && restoreDirectory) {
    args.push('--restore-from', restore.s3 ? storeUrl(restore.s3) : restoreDirectory);
    args.push('--restore-backup', restore.backup);
  }
  return args;
}

export function cacheSizeOf({ spec }: StreamingCluster): string {
  return String(spec.storage.cache?.size ?? DEFAULT_CACHE_SIZE);
}

/** The disk cache of a compute or frontend process. These are no flags, which an older `spec.image` would refuse. */
export function cacheEnvironment(cluster: StreamingCluster, directory: string): Record<string, string> {
  const bytes = Math.floor(fromQuantity(cacheSizeOf(cluster)) * USED_CACHE_SHARE);
  return bytes > 0 ? { WEIR_CACHE_DIR: directory, WEIR_CACHE_BYTES: String(bytes) } : {};
}

export function computeArguments(pool: Pool, name: string): string[] {
  const memory = pool.resources?.limits?.memory;
  const args = ['compute', '--name', name, '--slots', String(pool.slots)];
  if (pool.name !== MAIN_POOL) args.push('--pool', pool.name);
  if (memory) args.push('--memory-limit', String(Math.floor(fromQuantity(memory))));
  return args;
}

import type { Autoscaling, ClusterSpec } from '../../crds/cluster.js';
import type { StreamingCluster } from '../../crds/resources.js';

/** The name under which `spec.compute` is one pool among the others. No user's pool can have it. */
export const MAIN_POOL = '';

export type Pool = ClusterSpec['compute'] & { name: string; autoscaling?: Autoscaling };

/** A number of compute pods for each pool, by name. */
export type PoolSizes = ReadonlyMap<string, number>;

export function poolsOf({ spec }: StreamingCluster): Pool[] {
  return [{ ...spec.compute, name: MAIN_POOL, autoscaling: spec.autoscaling }, ...(spec.pools ?? [])];
}

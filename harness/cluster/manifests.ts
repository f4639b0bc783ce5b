/** Manifests as objects, for tests that edit them. Unless their spec says otherwise, they belong to the cluster `shop`. */
export interface Manifest {
  apiVersion: string;
  kind: string;
  metadata: { name: string; [field: string]: unknown };
  [field: string]: unknown;
}

const apiVersion = 'weir.dev/v1alpha1';

export const clusterOf = (name: string, spec = {}, annotations?: object): Manifest => ({
  apiVersion,
  kind: 'StreamingCluster',
  metadata: { name, annotations },
  spec,
});

export const viewOf = (name: string, query: string, more = {}): Manifest => ({
  apiVersion,
  kind: 'MaterializedView',
  metadata: { name },
  spec: { clusterRef: { name: 'shop' }, query, ...more },
});

/** The first of the columns, given as name and type, is the key. */
export const tableOf = (name: string, columns: Record<string, string>, more = {}): Manifest => ({
  apiVersion,
  kind: 'StreamSource',
  metadata: { name },
  spec: {
    clusterRef: { name: 'shop' },
    columns: Object.entries(columns).map(([name, type]) => ({ name, type })),
    primaryKey: Object.keys(columns).slice(0, 1),
    ...more,
  },
});

export const secretOf = (name: string, stringData: Record<string, string>): Manifest => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name },
  stringData,
});

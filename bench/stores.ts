import { type EngineOptions, TestEngine } from '../harness/cluster/engine.js';
import { FarStore } from '../harness/servers/far-store.js';
import { S3_ENV, S3Server } from '../harness/servers/s3-server.js';
import { IMAGE_ENV } from './figures.js';

const STORES = ['directory', 'far'] as const;
export type StoreKind = (typeof STORES)[number];

/** Reads an option such as `directory,far`. */
export function storeKinds(list: string): StoreKind[] {
  return list.split(',').map((name) => {
    const kind = STORES.find((known) => known === name);
    if (!kind) throw new Error(`a store is ${STORES.join(' or ')}, not "${name}"`);
    return kind;
  });
}

/** Runs `work` on a new cluster. The far store is an S3 server behind a model of S3's delays, and needs Go. */
export async function withCluster<T>(
  kind: StoreKind,
  options: EngineOptions,
  work: (engine: TestEngine, far: FarStore | undefined) => Promise<T>,
): Promise<T> {
  const s3 = kind === 'far' ? await S3Server.inMemory('state') : undefined;
  const far = s3 && (await FarStore.start(s3.port));
  const engine = new TestEngine({ ...options, store: far?.url('state'), env: { ...IMAGE_ENV, ...S3_ENV } });
  try {
    return await work(await engine.start(), far);
  } finally {
    await engine.stop();
    far?.stop();
    await s3?.stop();
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { ClusterStatus } from '../engine/client/meta-api.js';
import { MetaClient } from '../engine/client/meta-client.js';
import { SqlClient } from '../engine/client/sql-client.js';
import { messageOf } from '../engine/types/sql-error.js';
import type { Access } from './platform.js';
import { type Catalog, OUTAGE_GRACE_MS, readCatalog } from './sql/catalog.js';

/** Connector errors, and all changes on an external cluster, are seen only by asking: less often in a big catalog. */
const CATALOG_MAX_AGE_MS = { least: 3000, most: 30_000, perObject: 20 };

/**
 * The operator's connection to one cluster. The cluster's reconciler keeps it up;
 * those of the SQL objects share its connections and its snapshot of the catalog.
 */
export class Link {
  /** `unsure` is the first moments, and the start of an outage. */
  state: 'up' | 'unsure' | 'down' = 'unsure';
  meta?: MetaClient;
  /** Rises whenever a snapshot differs from the one before. */
  revision = 0;
  /** Those that meta knows. */
  pools: string[] = [];

  private client?: SqlClient;
  private access?: Access;
  private lastUp = Date.now();
  private snapshot?: Catalog;
  private snapshotAt = 0;
  private engineVersion = '';
  private reading: Promise<unknown> = Promise.resolve();
  private nextRead?: Promise<Catalog>;

  /** `changed` has the `objectKey` of each object that differs; without it, any may. */
  constructor(private readonly onChange: (changed?: Set<string>) => void) {}

  get sql(): SqlClient {
    if (!this.client) throw new Error('not connected');
    return this.client;
  }

  async connect(access: Access): Promise<void> {
    this.meta = access.meta && new MetaClient(access.meta);
    if (isDeepStrictEqual(access.sql, this.access?.sql)) return;
    const client = new SqlClient(access.sql);
    if (this.state === 'up' && access.meta) {
      // A new password reaches the pods some time after it reaches the operator. Until then the old one serves.
      const works = await client.query('SELECT 1').catch(() => undefined);
      if (!works) return client.close();
    }
    this.close();
    this.client = client;
    this.access = access;
  }

  /** Reads the catalog if it may have changed, and so tries the SQL port. Gives the reason if that fails. */
  async poll(engine?: ClusterStatus): Promise<string | undefined> {
    const version = `${engine?.catalogVersion}/${engine?.lastReschedule?.epoch}/${engine?.troubles}`;
    this.pools = engine?.placement?.pools ?? [];
    const { least, most, perObject } = CATALOG_MAX_AGE_MS;
    const maxAge = Math.min(most, Math.max(least, perObject * (this.snapshot?.objects.length ?? 0)));
    const stale = Date.now() - this.snapshotAt > maxAge || this.snapshot?.building;
    try {
      if (this.state !== 'up' || stale || version !== this.engineVersion) await this.freshCatalog();
    } catch (error) {
      this.noteOutage();
      return messageOf(error);
    }
    this.engineVersion = version;
    this.lastUp = Date.now();
    this.setState('up');
    return undefined;
  }

  noteOutage(): void {
    this.setState(Date.now() - this.lastUp > OUTAGE_GRACE_MS ? 'down' : 'unsure');
  }

  /** The last snapshot, which may be a second behind. */
  async catalog(): Promise<Catalog> {
    return this.snapshot ?? this.freshCatalog();
  }

  /** A snapshot begun after this call. Callers that arrive while one is being read share the next. */
  freshCatalog(): Promise<Catalog> {
    this.nextRead ??= this.reading.then(async () => {
      this.nextRead = undefined;
      const began = Date.now();
      const read = this.read();
      // Resting for as long as the read took keeps a big catalog from taking all of the frontend's time.
      this.reading = read.then(() => sleep(Math.min(Date.now() - began, 500))).catch(() => {});
      return read;
    });
    return this.nextRead;
  }

  close(): void {
    void this.client?.close();
    this.client = undefined;
    this.access = undefined;
  }

  private async read(): Promise<Catalog> {
    const catalog = await readCatalog(this.sql, this.meta);
    const changed = this.snapshot && catalog.changesSince(this.snapshot);
    this.snapshot = catalog;
    this.snapshotAt = Date.now();
    if (changed?.size) {
      this.revision++;
      this.onChange(changed);
    }
    return catalog;
  }

  private setState(state: Link['state']): void {
    if (state === this.state) return;
    this.state = state;
    if (state !== 'unsure') this.onChange();
  }
}

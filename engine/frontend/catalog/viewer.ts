import type { Catalog, UserObject } from '../../plan/catalog.js';
import type { Cluster } from '../../rpc/cluster.js';
import type { BindContext } from '../../sql/binder/bound.js';
import type { Settings } from '../settings/settings.js';

/** A session, as pg_stat_activity shows it. */
export interface SessionStatus {
  readonly id: number;
  readonly user: UserObject;
  readonly databaseId: number;
  readonly settings: Settings;
  readonly startedAt: number;
  readonly isBusy: boolean;
  /** The running statement, or the last one. */
  readonly activity: { text: string; startedAt: number };
  readonly transactions: { readonly status: 'I' | 'T' | 'E'; readonly startedAt: number | undefined };
}

/** The session that reads a system relation, or calls an information function. */
export interface Viewer extends SessionStatus {
  readonly cluster: Cluster;
  /** With the changes of the open transaction. */
  readonly catalog: Catalog;
  readonly statements: ReadonlyMap<string, { readonly text: string }>;
  readonly cursors: ReadonlyMap<string, { readonly isHeld: boolean }>;
  bindContext(): BindContext;
  /** All of this frontend's. */
  sessions(): SessionStatus[];
  /** Whether this session may see what another runs, and stop it. */
  oversees(other: SessionStatus): boolean;
}

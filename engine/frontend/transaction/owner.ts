import type { Cluster } from '../../rpc/cluster.js';
import type { Reader } from '../catalog/redaction.js';
import type { Notice } from '../errors.js';
import type { Interrupts } from '../interrupts.js';
import type { Settings } from '../settings/settings.js';

export interface OpenCursor {
  /** It outlives its transaction. */
  readonly isHeld: boolean;
}

/** What a transaction needs of its session. A rollback restores the settings, and closes cursors. */
export interface TransactionOwner extends Reader {
  readonly cluster: Cluster;
  readonly interrupts: Interrupts;
  settings: Settings;
  readonly cursors: ReadonlyMap<string, OpenCursor>;
  /** By default, all. */
  closeCursors(which?: (cursor: OpenCursor) => boolean): void;
  notify(message: string, severity?: Notice['severity'], code?: string): void;
}

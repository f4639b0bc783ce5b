import type { ConnectorConfig } from '../../connectors/connector.js';
import { declarationOf } from '../../connectors/index.js';
import { type Catalog, isRelation, type RelationObject } from '../../plan/catalog.js';
import type { Logger } from '../../rpc/logger.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { configOf } from '../barriers/job-settings.js';
import type { Committer } from '../commits/committer.js';
import type { SecretSeal } from '../commits/secret-seal.js';
import { documentsUnder } from '../commits/stored-state.js';
import type { Workers } from '../placement/workers.js';

const RETRY_INTERVAL_MS = 5000;
const GIVE_UP_AFTER_MS = 7 * 24 * 3_600_000;

/** The document `release/<relation id>`: part of the store's format. */
interface Release {
  name: string;
  isSink: boolean;
  /** The ConnectorConfig, which holds credentials. */
  sealed: string;
  droppedAt: number;
}

function isManaged(relation: RelationObject): boolean {
  return declarationOf(relation)?.hasRemoteObjects === true;
}

/**
 * What connectors keep on other systems, such as replication slots. A statement is refused if they could not be made,
 * and they are removed after a drop, however long the other system is down. Compute workers do the talking.
 */
export class RemoteObjects {
  /** Relations whose drop or release is under way. */
  private readonly busy = new Set<number>();

  constructor(
    private readonly committer: Committer,
    private readonly workers: Workers,
    private readonly seal: SecretSeal,
    private readonly logger: Logger,
  ) {
    setInterval(() => {
      for (const [id] of documentsUnder(committer.manifest.documents, 'release'))
        if (!this.busy.has(Number(id))) void this.release(Number(id));
    }, RETRY_INTERVAL_MS).unref();
  }

  /** Runs `commit`, which makes the change. Gives warnings for the user. */
  async around(change: CatalogChange, commit: () => Promise<void>): Promise<string[]> {
    const warnings = await this.probe(change);
    const { catalog } = this.committer.state;
    const doomed = (change.drop ?? [])
      .flatMap((id) => catalog.relation(id) ?? [])
      .filter((relation) => relation.jobId !== undefined && isManaged(relation));
    for (const { id } of doomed) this.busy.add(id);
    try {
      // Recorded first, so that no crash can come between the drop and its record.
      await Promise.all(doomed.map((relation) => this.committer.put(...this.record(relation))));
      await commit();
    } catch (error) {
      for (const { id } of doomed) this.busy.delete(id);
      throw error;
    }
    return [warnings, ...(await Promise.all(doomed.map(({ id }) => this.release(id))))].flat();
  }

  private config(catalog: Catalog, relation: RelationObject): ConnectorConfig {
    return configOf(catalog, relation, this.committer.clusterId, relation.jobId ?? relation.id);
  }

  private record(relation: RelationObject): [string, Release] {
    const sealed = this.seal.seal(JSON.stringify(this.config(this.committer.state.catalog, relation)));
    const { id, name, kind } = relation;
    return [`release/${id}`, { name, isSink: kind === 'sink', sealed, droppedAt: Date.now() }];
  }

  /** New relations, and tables that gain a column. With no worker to ask, a fault shows in the status later. */
  private async probe({ put = [] }: CatalogChange): Promise<string[]> {
    const warnings: string[] = [];
    const { catalog } = this.committer.state;
    for (const relation of put.filter(isRelation).filter(isManaged)) {
      const old = catalog.relation(relation.id);
      const [worker] = this.workers.connections();
      if (!worker || (old && old.columns.length === relation.columns.length)) continue;
      const config = this.config(catalog.with(put), relation);
      const found = await worker.peer
        .call('probeConnector', { config, isSink: relation.kind === 'sink', isNew: !old })
        .catch((error) => {
          if (!worker.peer.isOpen) return;
          // The other system's own code would read as a fault of this statement or session, which no retry mends.
          throw error instanceof SqlError ? new SqlError('HV000', error.message, { hint: error.hint }) : error;
        });
      warnings.push(...(found ?? []));
    }
    return warnings;
  }

  private async release(id: number): Promise<string[]> {
    const { committer } = this;
    const key = `release/${id}`;
    const release = committer.document<Release>(key);
    if (!release) return [];
    const isFirst = this.busy.has(id);
    this.busy.add(id);
    let warning: string | undefined;
    // A relation that is still there was not dropped after all.
    if (!committer.state.catalog.get(id)) {
      await this.removeRemotely(release).catch((error) => {
        warning = `what "${release.name}" kept on the other system is still there: ${messageOf(error)}`;
      });
    }
    const givesUp = Date.now() - release.droppedAt > GIVE_UP_AFTER_MS;
    if (warning) warning += givesUp ? '; remove it by hand' : '; Weir will keep trying to remove it';
    if (warning && (isFirst || givesUp)) this.logger.warn(warning);
    if (!warning || givesUp) await committer.put(key, undefined);
    this.busy.delete(id);
    return warning ? [warning] : [];
  }

  private async removeRemotely({ sealed, isSink }: Release): Promise<void> {
    const opened = this.seal.open(sealed);
    if (opened === undefined) throw new Error('its credentials were sealed with another key');
    const [worker] = this.workers.connections();
    if (!worker) throw new Error('no compute worker is available');
    const config: ConnectorConfig = JSON.parse(opened);
    const connectorOf = ({ options }: ConnectorConfig): unknown => new Map(options).get('connector')?.toLowerCase();
    const { catalog } = this.committer.state;
    const remaining = catalog
      .list('relation')
      .filter((other) => other.jobId !== undefined && (other.kind === 'sink') === isSink && isManaged(other))
      .map((other) => this.config(catalog, other))
      .filter((other) => connectorOf(other) === connectorOf(config));
    await worker.peer.call('releaseConnector', { config, isSink, remaining });
  }
}

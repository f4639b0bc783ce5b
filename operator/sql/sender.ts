import type { SqlResource } from '../../crds/resources.js';
import { quoteIdentifier, quoteLiteral, quoteQualified } from '../../engine/client/quote.js';
import { ServerError } from '../../engine/client/sql-client.js';
import { digest } from '../digest.js';
import type { Link } from '../link.js';
import { clusterKeyOf, type Resources } from '../platform.js';
import { listed } from '../status.js';
import { type Catalog, type CatalogObject, displayName } from './catalog.js';
import { Refusal, type SecretUse, type Statement } from './definition.js';
import { refusalFor } from './fragments.js';
import { helperPrefixOf } from './ownership.js';

/** The resource is fine, and needs something that is not there yet. */
export class Wait extends Error {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

/** The cluster is restarting or recovering, which says nothing about the statement. */
const TRANSIENT = /^(08|40|53|57|28)/;

/** Sends one resource's statements. An error that the server finds in one becomes a `Refusal`. */
export class Sender {
  private readonly secretValues = new Map<string, string>();

  constructor(
    private readonly resource: SqlResource,
    private readonly link: Link,
    private readonly resources: Resources,
  ) {}

  async run(statement: Statement | string): Promise<void> {
    const { sql, field } = typeof statement === 'string' ? { sql: statement, field: undefined } : statement;
    const { spec } = this.resource;
    const pool = 'pool' in spec ? spec.pool : undefined;
    const settings = [
      // An older image does not know streaming_pool, so it is not named unless it is needed.
      ...(this.link.meta ? ['RESET ALL'] : []),
      ...(pool ? [`SET streaming_pool = ${quoteLiteral(pool)}`] : []),
      `SET search_path TO ${[...new Set([spec.schema, 'public'])].map(quoteIdentifier).join(', ')}`,
      `SET streaming_parallelism = ${'parallelism' in spec ? spec.parallelism : 0}`,
      'SET background_ddl = true',
    ];
    try {
      await this.link.sql.query(...(/^(CREATE|EXPLAIN)/.test(sql) ? settings : []), sql);
    } catch (error) {
      if (!(error instanceof ServerError)) throw error;
      const [message, hint] = [error.message, error.hint].map((text) => text && this.redact(text));
      if (TRANSIENT.test(error.code ?? '')) throw new Error(message);
      const refusal = refusalFor({ message: message ?? '', hint, code: error.code, position: error.position }, field);
      throw error.code === '2BP01' ? new Refusal('InUse', refusal.message) : refusal;
    }
  }

  async drop(object: CatalogObject, catalog: Catalog): Promise<void> {
    const dependents = catalog.dependentsOf(object).map(displayName);
    if (dependents.length)
      throw new Wait('InUse', `cannot drop ${displayName(object)} while it is used by ${listed(dependents)}`);
    const noun = (await this.isAggregate(object)) ? 'AGGREGATE' : object.type.toUpperCase();
    await this.run(`DROP ${noun} IF EXISTS ${quoteQualified(object.schema, object.name)}`);
  }

  /** Reads the Secrets, and gives a digest of their versions. */
  async loadSecrets(uses: SecretUse[]): Promise<string | undefined> {
    const versions: string[] = [];
    for (const { sqlName, name, key } of uses) {
      const secret = await this.resources.readData('Secret', this.resource.metadata.namespace, name);
      const value = secret?.values.get(key);
      if (!secret || !value) throw new Wait('WaitingForSecret', `waiting for key ${key} of Secret ${name}`);
      this.secretValues.set(sqlName, value.toString());
      versions.push(`${name}/${key}/${secret.version}`);
    }
    // A cluster that was restored or made again may have another key, and be unable to read what was sealed before.
    return uses.length ? digest(versions, this.resources.get(clusterKeyOf(this.resource))?.metadata.uid) : undefined;
  }

  /** Creates the SQL secrets that are missing, and with `rotate` renews the others. */
  async storeSecrets(catalog: Catalog, rotate: boolean): Promise<void> {
    const stored = this.storedSecrets(catalog);
    for (const [name, value] of this.secretValues) {
      if (stored.includes(name) && !rotate) continue;
      const target = `SECRET ${quoteQualified(this.resource.spec.schema, name)}`;
      await this.run(
        `${stored.includes(name) ? 'ALTER' : 'CREATE'} ${target} WITH (backend = 'meta') AS ${quoteLiteral(value)}`,
      );
    }
  }

  /** Drops the resource's SQL secrets, except those that were loaded. */
  async dropUnusedSecrets(catalog: Catalog): Promise<void> {
    for (const name of this.storedSecrets(catalog)) {
      if (!this.secretValues.has(name))
        await this.run(`DROP SECRET IF EXISTS ${quoteQualified(this.resource.spec.schema, name)}`);
    }
  }

  /** By the catalog, since the spec may have been edited to say otherwise. */
  private async isAggregate({ id, type }: CatalogObject): Promise<boolean> {
    if (type !== 'function') return false;
    const [row] = await this.link.sql.query<{ type: string }>(
      `SELECT type FROM rw_catalog.rw_functions WHERE id = ${id}`,
    );
    return row?.type.toLowerCase() === 'aggregate';
  }

  private storedSecrets({ secrets }: Catalog): string[] {
    const prefix = helperPrefixOf(this.resource);
    return secrets.filter((name) => name.startsWith(prefix));
  }

  /** Another system's error may quote what it was sent. */
  private redact(text: string): string {
    return [...this.secretValues.values()].reduce(
      (said, value) => (value ? said.replaceAll(value, '[secret]') : said),
      text,
    );
  }
}

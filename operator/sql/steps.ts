import type { Applied, ObjectStatus } from '../../crds/common.js';
import { type SqlResource, sqlNameOf } from '../../crds/resources.js';
import { quoteIdentifier, quoteLiteral } from '../../engine/client/quote.js';
import { digest } from '../digest.js';
import type { Link } from '../link.js';
import type { Resources } from '../platform.js';
import { failed, holds, listed, pending, updateStatus, type Verdict } from '../status.js';
import { type Backfill, type Catalog, type CatalogObject, displayName, type Job, SYSTEM_SCHEMAS } from './catalog.js';
import { define, OBJECT_TYPES } from './define.js';
import { type Definition, type Existing, Refusal, type Session } from './definition.js';
import { troubleVerdict } from './health.js';
import { appliedTo, markStatement, qualifiedNameOf } from './ownership.js';
import { Sender, Wait } from './sender.js';
import { advanceSwap, dropLeftovers } from './swap.js';

/** One attempt to bring an SQL object in line with its resource. Throws a `Refusal` or a `Wait` where it cannot. */
export class Steps {
  /** What was learned on the way, which belongs in the status however the attempt ends. */
  readonly status: ObjectStatus = {};
  /** An earlier version of the object serves. */
  serving = false;
  /** The object's job, as last seen. */
  job: Job | undefined;

  private readonly sender: Sender;
  private readonly external: boolean;

  /** `beforeChange` may throw to hold a change back. */
  constructor(
    private resource: SqlResource,
    private readonly link: Link,
    private readonly resources: Resources,
    private readonly beforeChange: () => Promise<void>,
  ) {
    this.sender = new Sender(resource, link, resources);
    this.external = link.meta === undefined;
  }

  async converge(): Promise<Verdict> {
    let catalog = await this.link.catalog();
    let existing = this.findOwn(catalog);
    this.serving = existing !== undefined;
    this.job = existing?.object.job;
    this.checkJobSpec();
    const definition = await this.define();
    const secrets = await this.sender.loadSecrets(definition.secrets);
    const wanted = (): Applied => ({
      hash: this.hashOf(definition, catalog),
      fixed: definition.fixed.size ? [...definition.fixed.keys()] : undefined,
      secrets,
    });
    const reread = async (): Promise<void> => {
      catalog = await this.link.freshCatalog();
      existing = this.findOwn(catalog);
    };

    // Nothing is replaced on the word of an old snapshot.
    if (existing && !this.isCurrent(definition, existing, wanted())) await reread();
    if (!existing || !this.isCurrent(definition, existing, wanted())) {
      this.checkInputs(definition, catalog);
      await this.beforeChange();
      const building = await this.change(definition, existing, catalog, wanted());
      await reread();
      if (building) return this.building('Replacing', building);
      if (!existing) throw new Error('the object is not in the catalog yet');
    } else {
      await this.sender.storeSecrets(catalog, existing.applied?.secrets !== secrets);
    }
    return this.settle(existing, wanted());
  }

  /** Drops the object if it is the resource's. */
  async remove(): Promise<void> {
    const catalog = await this.link.freshCatalog();
    const object = this.find(catalog);
    if (object && appliedTo(this.resource, object, this.external)) {
      const readers = await this.dropLeftovers({ object, catalog });
      if (readers.length) throw new Wait('InUse', `an earlier version is still used by ${listed(readers)}`);
      await this.sender.drop(object, catalog);
      this.event('Dropped', `dropped ${object.type} ${displayName(object)}`);
    } else if (object) {
      return;
    }
    await this.sender.dropUnusedSecrets(catalog);
  }

  private async define(): Promise<Definition> {
    const { resource, resources } = this;
    const from = resource.kind === 'StreamFunction' ? resource.spec.configMapRef : undefined;
    const code =
      from && (await resources.readData('ConfigMap', resource.metadata.namespace, from.name))?.values.get(from.key);
    if (from && !code) throw new Wait('WaitingForConfigMap', `waiting for key ${from.key} of ConfigMap ${from.name}`);
    return define(resource, { code, resolvePath: (of, path) => resources.resolvePath(of, path) });
  }

  private find(catalog: Catalog): CatalogObject | undefined {
    return catalog.find(OBJECT_TYPES[this.resource.kind][0], this.resource.spec.schema, sqlNameOf(this.resource));
  }

  private findOwn(catalog: Catalog): Existing | undefined {
    const object = this.find(catalog);
    if (!object) return undefined;
    const taken = `${object.type} ${displayName(object)} exists`;
    if (!OBJECT_TYPES[this.resource.kind].includes(object.type))
      throw new Refusal('NameTaken', `${taken} under this name`);
    const applied = appliedTo(this.resource, object, this.external);
    if (applied || this.resource.spec.adopt) return { object, applied, catalog };
    throw new Refusal('NotOwned', `${taken} and was not made by this resource; set spec.adopt to take it over`);
  }

  private findInput({ schema, name }: Definition['inputs'][number], catalog: Catalog): CatalogObject | undefined {
    const found = catalog.find('relation', schema ?? this.resource.spec.schema, name);
    return found ?? (schema ? undefined : catalog.find('relation', 'public', name));
  }

  /** See `swap.ts` for why an external cluster's hash takes in the inputs. */
  private hashOf({ hash, inputs }: Definition, catalog: Catalog): string {
    return this.external
      ? digest(
          hash,
          inputs.map((input) => this.findInput(input, catalog)?.id),
        )
      : hash;
  }

  private isCurrent(definition: Definition, existing: Existing, wanted: Applied): boolean {
    return definition.isCurrent && !this.external
      ? definition.isCurrent(existing)
      : existing.applied?.hash === wanted.hash;
  }

  private checkJobSpec(): void {
    const { spec } = this.resource;
    if (!('parallelism' in spec)) return;
    if (this.external && (spec.pool || spec.suspend))
      throw new Refusal('Unsupported', 'an external cluster takes no spec.pool or spec.suspend');
    if (spec.pool && !this.link.pools.includes(spec.pool))
      throw new Wait('WaitingForPool', `StreamingCluster ${spec.clusterRef.name} has no pool ${spec.pool}`);
  }

  private checkInputs({ inputs }: Definition, catalog: Catalog): void {
    const awaited = inputs.filter((input) => {
      const found = this.findInput(input, catalog);
      if (!found) return !SYSTEM_SCHEMAS.includes(input.schema ?? '');
      const isStopped = found.type !== 'table' && ['Failed', 'Suspended'].includes(found.job?.health ?? '');
      return found.job?.creating || isStopped;
    });
    if (awaited.length) throw new Wait('WaitingForInputs', `waiting for ${listed(awaited.map(displayName))}`);
  }

  /** Creates or updates. Gives the progress of a swap that has further to go. */
  private async change(
    definition: Definition,
    existing: Existing | undefined,
    catalog: Catalog,
    wanted: Applied,
  ): Promise<Backfill | undefined> {
    const { resource } = this;
    const { schema } = resource.spec;
    const what = `${definition.type} ${displayName({ schema, name: sqlNameOf(resource) })}`;
    if (!catalog.schemas.has(schema)) await this.sender.run(`CREATE SCHEMA IF NOT EXISTS ${quoteIdentifier(schema)}`);
    await this.sender.storeSecrets(catalog, existing?.applied?.secrets !== wanted.secrets);
    if (!existing) {
      const vanished = resource.status?.applied?.id !== undefined;
      await this.create(definition, wanted);
      this.event(
        vanished ? 'Repaired' : 'Created',
        vanished ? `${what} was gone, and is made again` : `created ${what}`,
      );
      return undefined;
    }
    const session = this.session(existing, () => this.create(definition, wanted));
    if (this.external && resource.kind === 'MaterializedView') {
      await dropLeftovers(resource, existing, wanted, session);
      const step = await advanceSwap(resource, existing, wanted, session);
      if (step !== 'swapped') return step;
    } else {
      await definition.update(existing, session);
    }
    this.event(existing.applied ? 'Updated' : 'Adopted', `${existing.applied ? 'updated' : 'adopted'} ${what}`);
    return undefined;
  }

  /** The status says first that the object will be ours, so that a crash right after the CREATE leaves no orphan. */
  private async create({ create }: Definition, wanted: Applied): Promise<void> {
    await updateStatus(this.resources, this.resource, { applied: wanted });
    this.resource = { ...this.resource, status: { ...this.resource.status, applied: wanted } };
    try {
      await this.sender.run(create);
    } catch (error) {
      if (error instanceof Refusal) this.status.applied = undefined;
      this.serving = false;
      throw error;
    }
  }

  /** For an object that is as defined: marks it, sets how its job runs, and says how it is doing. */
  private async settle(existing: Existing, wanted: Applied): Promise<Verdict> {
    const { object, catalog } = existing;
    const { spec } = this.resource;
    const { job } = object;
    const mark = markStatement(this.resource, object, wanted, this.external);
    if (mark) {
      await this.sender.run(mark);
      // The next reconcile must not find the old mark, and do the update again.
      await this.link.freshCatalog();
    }
    this.status.applied = { ...wanted, id: object.id };
    await this.sender.dropUnusedSecrets(catalog);
    this.status.parallelism = job?.actors ?? (job?.parallelism || undefined);
    if (job?.lastReschedule) {
      this.status.lastReschedule = { epoch: job.lastReschedule.epoch, movedVnodes: job.lastReschedule.movedVnodes };
    }

    this.job = job;
    if (object.type === 'source' && 'parallelism' in spec && (spec.pool || spec.suspend))
      throw new Refusal('Unsupported', 'a source that is not stored has no job: set pool or suspend on its views');
    if (job && 'parallelism' in spec && (job.health === 'Suspended') !== Boolean(spec.suspend)) {
      await this.alter(object, spec.suspend ? 'SUSPEND' : 'RESUME');
      return pending(spec.suspend ? 'Suspending' : 'Resuming', 'as spec.suspend says');
    }
    if (job?.creating && job.health === 'Suspended') return troubleVerdict(job) as Verdict;
    if (job?.replacing) return this.building('Replacing', job.replacing);
    if (job?.creating || (!job && object.type === 'materialized view')) {
      return this.building('Backfilling', job?.creating ?? { percent: 0 });
    }
    if (job && 'parallelism' in spec && job.parallelism !== spec.parallelism) {
      await this.alter(object, `SET PARALLELISM = ${spec.parallelism || 'ADAPTIVE'}`);
      return pending('Scaling', `to parallelism ${spec.parallelism || 'of the cluster'}`);
    }
    if (job && 'parallelism' in spec && job.wantedPool !== spec.pool) {
      await this.alter(object, `SET POOL = ${spec.pool ? quoteLiteral(spec.pool) : 'DEFAULT'}`);
      return pending('Scaling', `to ${spec.pool ? `pool ${spec.pool}` : "the cluster's own compute pods"}`);
    }
    const trouble = job && troubleVerdict(job);
    if (trouble) return trouble;
    if (job?.outage) return pending('WaitingForCluster', job.outage);
    if (job?.connectorError) return failed('ConnectorFailing', job.connectorError);
    const readers = await this.dropLeftovers(existing);
    if (readers.length) return pending('Replacing', `the earlier version is still used by ${listed(readers)}`);
    return holds('Running', `${object.type} ${displayName(object)}`);
  }

  private async alter({ type }: CatalogObject, action: string): Promise<void> {
    await this.beforeChange();
    await this.sender.run(`ALTER ${type.toUpperCase()} ${qualifiedNameOf(this.resource)} ${action}`);
    await this.link.freshCatalog();
  }

  private building(reason: 'Backfilling' | 'Replacing', backfill: Backfill): Verdict {
    this.status.backfill = backfill;
    const serves = reason === 'Replacing' ? '; the earlier version serves meanwhile' : '';
    return pending(reason, `${backfill.percent}% built${serves}`);
  }

  private async dropLeftovers(existing: Existing): Promise<string[]> {
    if (!this.external || this.resource.kind !== 'MaterializedView') return [];
    return dropLeftovers(this.resource, existing, undefined, this.session(existing));
  }

  private session({ object, catalog }: Existing, create?: () => Promise<void>): Session {
    return {
      external: this.external,
      run: (statement) => this.sender.run(statement),
      query: (sql) => this.link.sql.query(sql),
      recreate: async () => {
        await this.sender.drop(object, catalog);
        await create?.();
      },
    };
  }

  private event(reason: string, message: string): void {
    this.resources.recordEvent(this.resource, 'Normal', reason, message);
  }
}

import { type Catalog, type CatalogObject, isRelation, type RelationObject } from '../../plan/catalog.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import type { Scratch } from '../../stream/spill/scratch.js';
import { checkOwnRows, TableChanges } from './table-changes.js';

export type Step = TableChanges | CatalogChange;

/** What a transaction has done, none of which has left the frontend yet. */
export class Workspace {
  readonly steps: Step[] = [];
  readonly tables = new Map<number, TableChanges>();
  /** Its definitions, merged into one change. */
  change: CatalogChange | undefined;
  /** The objects that it makes. */
  readonly created = new Set<number>();
  private overlaid: { base: Catalog; catalog: Catalog } | undefined;

  /** @param base Tells the objects that exist from those that the steps make. */
  constructor(steps: Step[] = [], base?: Catalog) {
    for (const step of steps) this.add(step, base as Catalog);
  }

  /** Moves rows to disk if too many are in memory. */
  async makeRoom(scratch: Scratch): Promise<void> {
    const heldBytes = (): number => [...this.tables.values()].reduce((sum, changes) => sum + changes.heldBytes, 0);
    if (!scratch.isOutgrownBy(heldBytes())) return;
    for (const changes of this.tables.values()) await changes.spill();
    checkOwnRows(heldBytes(), 'hold, from small writes,', 'Commit more often, or write more rows with each statement.');
  }

  add(step: Step, base: Catalog): void {
    this.steps.push(step);
    if (step instanceof TableChanges) {
      const changes = this.tables.get(step.table.id) ?? new TableChanges(step.table);
      this.tables.set(step.table.id, changes);
      changes.append(step);
    } else this.merge(step, base);
  }

  catalogOver(base: Catalog): Catalog {
    if (!this.change) return base;
    if (this.overlaid?.base !== base)
      this.overlaid = { base, catalog: base.with(this.change.put ?? [], this.change.drop) };
    return this.overlaid.catalog;
  }

  /** Why the stored rows of a relation, with the rows written here, are not what the transaction should see. */
  whyUnreadable(relation: RelationObject, catalog: Catalog): string | undefined {
    if (this.steps.length === 0) return undefined;
    if (relation.kind !== 'table' && this.created.has(relation.id))
      return `reading "${relation.name}" in the transaction that creates it`;
    if (this.tables.get(relation.id)?.isOpaque)
      return `reading "${relation.name}", which has an ON CONFLICT clause, in a transaction that has inserted into it`;
    const sinks = catalog.list('relation').filter(({ targetId }) => targetId !== undefined);
    const upstream = new Set<CatalogObject | undefined>([relation]);
    for (const object of upstream) {
      if (!object || !isRelation(object)) continue;
      if (object !== relation && (this.tables.has(object.id) || this.created.has(object.id))) {
        return `reading "${relation.name}" in a transaction that has changed its input "${object.name}"`;
      }
      for (const id of object.dependencies) upstream.add(catalog.relation(id));
      for (const sink of sinks) if (sink.targetId === object.id) upstream.add(sink);
    }
    return undefined;
  }

  /** Why the step cannot be committed at one with the steps so far. */
  whyUnfit(step: Step, base: Catalog): string | undefined {
    const isWrite = step instanceof TableChanges;
    const altersOld = (change: CatalogChange | undefined): boolean =>
      [...(change?.drop ?? []), ...(change?.put ?? []).map(({ id }) => id)].some((id) => base.get(id));
    const written = isWrite ? [step.table.id] : [...this.tables.keys()];
    // The catalog is committed before the rows. Should these then be refused, only new objects can be taken back.
    if (written.some((id) => !this.created.has(id)) && altersOld(isWrite ? this.change : step)) {
      return 'a transaction that both writes to an existing table and alters or drops an existing object';
    }
    const reshaped = isWrite
      ? undefined
      : step.replans?.find(({ id }) => [...this.tables.values()].some(({ table }) => table.jobId === id));
    return reshaped && 'altering a table in a transaction that has written to it';
  }

  private merge(next: CatalogChange, base: Catalog): void {
    const { change = { basedOn: next.basedOn, background: true } } = this;
    for (const { id } of next.put ?? []) if (!base.get(id)) this.created.add(id);
    const dropped = new Set([...(change.drop ?? []), ...(next.drop ?? [])]);
    for (const id of dropped) this.tables.delete(id);
    const put = lastOfEach([...(change.put ?? []), ...(next.put ?? [])]).filter(({ id }) => !dropped.has(id));
    const jobIds = new Set(put.map((object) => isRelation(object) && object.jobId));
    const replans = new Map(
      lastOfEach([...(change.replans ?? []), ...(next.replans ?? [])]).map(({ id, plan }) => [id, plan]),
    );
    const jobs = [...(change.jobs ?? []), ...(next.jobs ?? [])]
      .filter(({ id }) => jobIds.has(id))
      .map((job) => ({ ...job, plan: replans.get(job.id) ?? job.plan }));
    for (const { id } of jobs) replans.delete(id);
    this.change = {
      basedOn: change.basedOn,
      put,
      drop: [...dropped].filter((id) => !this.created.has(id)),
      jobs,
      replans: [...replans].filter(([id]) => jobIds.has(id)).map(([id, plan]) => ({ id, plan })),
      background: change.background && (next.background || !next.jobs?.length),
    };
    this.overlaid = undefined;
  }
}

function lastOfEach<T extends { id: number }>(items: T[]): T[] {
  return [...new Map(items.map((item) => [item.id, item])).values()];
}

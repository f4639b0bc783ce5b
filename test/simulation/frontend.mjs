// A frontend that checks, at every epoch that it is shown, what a query at that epoch would see.
import assert from 'node:assert/strict';
import { advanceCatalog, catalogOf } from '../../dist/engine/rpc/follower.js';
import { Version } from '../../dist/engine/state/version.js';
import { inputsOf, sum, totalOf } from './tables.mjs';

export class Frontend {
  /** By sequence: its tables, and whether it was acknowledged or refused. */
  writes = new Map();
  epoch = 0;

  welcome({ epoch, version, catalogVersion, catalog, behind }) {
    Object.assign(this, {
      epoch,
      behind,
      version: Version.fromJSON(version),
      catalog: catalogOf(catalogVersion, catalog),
    });
    this.check();
  }

  publish(publication) {
    assert(publication.epoch > this.epoch, 'the epoch went back');
    this.epoch = publication.epoch;
    for (const delta of publication.deltas) this.version = this.version.apply(delta);
    this.catalog = advanceCatalog(this.catalog, publication);
    this.behind = publication.behind ?? this.behind;
    if (publication.deltas.length > 0 || publication.catalog || publication.behind) this.check();
    return { oldest: this.version.id, oldReads: [] };
  }

  disconnected() {}

  get relations() {
    return this.catalog.list('relation');
  }

  get acknowledged() {
    return [...this.writes].flatMap(([sequence, { outcome }]) => (outcome === 'acknowledged' ? [sequence] : []));
  }

  check() {
    const current = this.relations.filter(({ creating, jobId }) => !creating && !this.behind.includes(jobId));
    this.checkQuery(this.version, current, this.acknowledged);
    for (const table of this.relations.filter(({ kind }) => kind === 'table')) {
      const sinks = this.relations.filter(({ targetId }) => targetId === table.id);
      const fed = sum(this.version.files(table.table.id).parts, (part) => part.fed);
      if (sinks.length > 0)
        assert.equal(fed, totalOf(this.version, sinks[0].table.id), `${table.name} differs from its sink`);
    }
  }

  /** The relations of one query agree with each other, and show each of `due` once. */
  checkQuery(version, relations, due) {
    const isRead = (id) => relations.some((other) => other.id === id);
    for (const view of relations.filter(({ kind }) => kind !== 'table')) {
      if (!inputsOf(view).every(({ relationId }) => isRead(relationId))) continue;
      const expected = sum(inputsOf(view), ({ table }) => totalOf(version, table.id));
      assert.equal(totalOf(version, view.table.id), expected, `${view.name} differs from its inputs`);
    }
    const stored = new Map(
      relations.map(({ id, table }) => [
        id,
        version.files(table.id).parts.flatMap(({ writes }) => writes.map(({ sequence }) => sequence)),
      ]),
    );
    for (const [sequence, { tableIds, outcome }] of this.writes) {
      const counts = new Set(
        tableIds.filter(isRead).map((id) => stored.get(id).filter((other) => other === sequence).length),
      );
      const allowed = due.includes(sequence) ? [1] : outcome === 'refused' ? [0] : [0, 1];
      assert(counts.size <= 1, `write ${sequence} shows in only some of its tables`);
      assert(
        [...counts].every((count) => allowed.includes(count)),
        `write ${sequence}, ${outcome}, shows ${[...counts]} times`,
      );
    }
  }
}

/**
 * Replacing a view on RisingWave, which has no CREATE OR REPLACE for it: build the new one under another name,
 * SWAP WITH, and drop the old one. There a dependent holds on to the object and not to its name, so a view's hash
 * takes in the ids of its inputs: each dependent is rebuilt in its turn, and the old object goes once none is left.
 * Every step is found again from the catalog, so a crash between two loses nothing.
 */
import type { Applied } from '../../crds/common.js';
import type { MaterializedView } from '../../crds/resources.js';
import { quoteIdentifier, quoteQualified } from '../../engine/client/quote.js';
import { digest } from '../digest.js';
import { listed } from '../status.js';
import { type Backfill, type CatalogObject, displayName } from './catalog.js';
import { type Existing, Refusal, type Session } from './definition.js';
import { sqlQuery } from './fragments.js';
import { helperPrefixOf, markStatement, qualifiedNameOf } from './ownership.js';

const NOUN = 'MATERIALIZED VIEW';

async function columnsOf({ id }: CatalogObject, session: Session): Promise<string[]> {
  const read = `SELECT name, data_type, is_hidden FROM rw_catalog.rw_columns WHERE relation_id = ${id}`;
  const rows = await session.query<{ name: string; data_type: string; is_hidden: boolean }>(read);
  return rows.filter((row) => !row.is_hidden).map((row) => `${row.name} ${row.data_type}`);
}

function buildName(view: MaterializedView, { id }: CatalogObject, { hash }: Applied): string {
  return helperPrefixOf(view) + digest(id, hash);
}

/** Takes the next step. Gives the progress of the build, or `swapped`. */
export async function advanceSwap(
  view: MaterializedView,
  { object, catalog }: Existing,
  wanted: Applied,
  session: Session,
): Promise<Backfill | 'swapped'> {
  const name = buildName(view, object, wanted);
  const quoted = quoteQualified(object.schema, name);
  const build = catalog.find(object.type, object.schema, name);
  if (!build) await session.run(sqlQuery(view.spec.query).within(`CREATE ${NOUN} ${quoted} AS\n`));
  if (!build?.job || build.job.creating) return build?.job?.creating ?? { percent: 0 };

  const dependents = catalog.dependentsOf(object);
  if (dependents.length) {
    const kept = await columnsOf(build, session);
    const lost = (await columnsOf(object, session)).filter((column) => !kept.includes(column));
    const users = listed(dependents.map(displayName));
    if (lost.length) throw new Refusal('InUse', `the new query lacks column ${listed(lost)}, which ${users} may use`);
  }
  const mark = markStatement(view, build, wanted, true);
  if (mark) await session.run(mark);
  await session.run(`ALTER ${NOUN} ${qualifiedNameOf(view)} SWAP WITH ${quoteIdentifier(name)}`);
  return 'swapped';
}

/** Drops earlier versions and abandoned builds. Gives the names of what still reads one. */
export async function dropLeftovers(
  view: MaterializedView,
  { object, catalog }: Existing,
  wanted: Applied | undefined,
  session: Session,
): Promise<string[]> {
  const [prefix, keep] = [helperPrefixOf(view), wanted && buildName(view, object, wanted)];
  const readers: string[] = [];
  for (const old of catalog.objects) {
    if (old.type !== object.type || !old.name.startsWith(prefix) || old.name === keep) continue;
    const dependents = catalog.dependentsOf(old);
    if (dependents.length) readers.push(...dependents.map(displayName));
    else await session.run(`DROP ${NOUN} IF EXISTS ${quoteQualified(old.schema, old.name)}`);
  }
  return readers;
}

import { explainRelation, findRelation } from '../../operator/plugin/relations.js';
import type { Site } from '../../operator/plugin/site.js';
import { counted } from '../../operator/status.js';
import { json, paint, print, printableLines } from '../terminal.js';
import { withSql } from './connected.js';
import type { CommonFlags } from './flags.js';

export function explain(site: Site, flags: CommonFlags, view: string): Promise<void> {
  return withSql(site, flags, async (sql, { objects }) => {
    const relation = await findRelation(sql, objects, view);
    const fragments = await explainRelation(sql, relation);
    if (flags.output === 'json') return print(json({ schema: relation.schema, name: relation.name, fragments }));
    await print(
      fragments.flatMap(({ id, distribution, actors, plan }) => [
        paint('bold', `Fragment ${id} (${distribution}, ${counted(actors, 'actor')})`),
        printableLines(plan).replace(/^/gm, '  '),
      ]),
    );
  });
}

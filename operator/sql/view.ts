import type { MaterializedView } from '../../crds/resources.js';
import { parseStatements } from '../../engine/sql/parser/index.js';
import { digest } from '../digest.js';
import type { Definition } from './definition.js';
import { sqlQuery } from './fragments.js';
import { qualifiedNameOf } from './ownership.js';

/** One that was made by hand and adopted is worded otherwise around its query, and need not be built again for that. */
function hasQuery(definition: string, query: string): boolean {
  if (definition.trimEnd().endsWith(`AS\n${query}`)) return true;
  if (!definition.includes(query)) return false;
  const [made] = parseStatements(definition);
  return (
    made.kind === 'createMaterializedView' &&
    made.queryText === query &&
    made.columnNames.length === 0 &&
    !made.emitOnWindowClose
  );
}

export function defineView(view: MaterializedView): Definition {
  const query = sqlQuery(view.spec.query);
  const head = `MATERIALIZED VIEW ${qualifiedNameOf(view)} AS\n`;
  const hash = digest(query.text);
  return {
    type: 'materialized view',
    create: query.within(`CREATE ${head}`),
    inputs: query.inputs,
    secrets: [],
    hash,
    fixed: new Map(),
    // The catalog shows the query that serves, so one that was replaced by hand is noticed too.
    isCurrent: ({ object, applied }) =>
      object.job?.replacing ? applied?.hash === hash : hasQuery(object.definition, query.text),
    update: ({ object }, session) =>
      object.job?.creating ? session.recreate() : session.run(query.within(`CREATE OR REPLACE ${head}`)),
  };
}

import type { MaterializedView } from '../../crds/resources.js';
import { parseStatements } from '../../engine/sql/parser/index.js';
import { digest } from '../digest.js';
import type { Definition } from './definition.js';
import { sqlQuery } from './fragments.js';
import { qualifiedNameOf } from './ownership.js';

/** One that was made by hand and adopted is worded otherwise around its query, and need not be built again for that. */
function hasQuery(definition: string, query: string, fails: boolean): boolean {
  const mayFail = fails || /on_error/i.test(definition);
  if (!mayFail && definition.trimEnd().endsWith(`AS\n${query}`)) return true;
  if (!definition.includes(query)) return false;
  const [made] = parseStatements(definition);
  if (made.kind !== 'createMaterializedView') return false;
  if (made.options.some(({ name, value }) => name === 'on_error' && value === 'fail') !== fails) return false;
  if (definition.trimEnd().endsWith(`AS\n${query}`)) return true;
  return made.queryText === query && made.columnNames.length === 0 && !made.emitOnWindowClose;
}

export function defineView(view: MaterializedView): Definition {
  const query = sqlQuery(view.spec.query);
  const fails = view.spec.onError === 'fail';
  const options = fails ? " WITH (on_error = 'fail')" : '';
  const head = `MATERIALIZED VIEW ${qualifiedNameOf(view)}${options} AS\n`;
  const hash = digest(query.text + options);
  return {
    type: 'materialized view',
    create: query.within(`CREATE ${head}`),
    inputs: query.inputs,
    secrets: [],
    hash,
    fixed: new Map(),
    // The catalog shows the query that serves, so one that was replaced by hand is noticed too.
    isCurrent: ({ object, applied }) =>
      object.job?.replacing ? applied?.hash === hash : hasQuery(object.definition, query.text, fails),
    update: ({ object }, session) =>
      object.job?.creating ? session.recreate() : session.run(query.within(`CREATE OR REPLACE ${head}`)),
  };
}

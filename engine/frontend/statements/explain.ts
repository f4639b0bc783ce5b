import { StreamChunk } from '../../chunk/stream-chunk.js';
import { bindStatement } from '../../sql/binder/index.js';
import { planDdl } from '../../sql/ddl/index.js';
import { type DdlStatement, isDataStatement, isDdlStatement, type Statement } from '../../sql/parser/index.js';
import { explainJob, explainSelect } from '../../sql/planner/index.js';
import { type DataType, TEXT } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { unsupported } from '../../types/sql-error.js';
import { Query } from '../query/query.js';
import { type Command, type StatementOf, textFields } from './command.js';
import { ddlContext } from './ddl.js';
import { selectCommand } from './select.js';
import type { StatementSession } from './session.js';

export function explainCommand(
  session: StatementSession,
  { statement, options }: StatementOf<'explain'>,
  declared: (DataType | undefined)[],
): Command {
  const analyzes = !/^(false|off|0)$/.test(options.get('analyze') ?? 'false');
  if ((options.get('format') ?? 'text') !== 'text') throw unsupported('EXPLAIN in a format other than text');
  if (analyzes && statement.kind !== 'select') throw unsupported('EXPLAIN ANALYZE of anything but a SELECT');
  if (isDdlStatement(statement)) return planLines(() => explainDdl(session, statement));
  if (!isDataStatement(statement) || statement.kind === 'copy') throw unsupported('EXPLAIN of this statement');

  const bound = bindStatement(statement, session.bindContext(), declared);
  if (analyzes && bound.before.length > 0) throw unsupported('EXPLAIN ANALYZE of a query that writes');
  const query =
    'query' in bound ? bound.query : bound.kind === 'insert' && !Array.isArray(bound.source) && bound.source;
  const command = planLines(async (parameters) => {
    const lines = query
      ? explainSelect(new Query(session, query).plan(session.exprContext(parameters)), session.catalog)
      : ['Values'];
    if ('table' in bound) {
      return [
        `${bound.kind[0].toUpperCase()}${bound.kind.slice(1)} on ${bound.table.name}`,
        ...lines.map((line) => `  ${line}`),
      ];
    }
    if (!analyzes) return lines;
    const started = performance.now();
    const tag = await selectCommand(session, bound.query).run(() => undefined, parameters);
    return [...lines, tag.replace('SELECT', 'Rows:'), `Execution Time: ${(performance.now() - started).toFixed(3)} ms`];
  });
  return { ...command, parameterTypes: bound.parameters };
}

function planLines(explain: (parameters: Datum[]) => Promise<string[]>): Command {
  return {
    fields: textFields('QUERY PLAN'),
    async run(emit, parameters): Promise<string> {
      await emit(
        StreamChunk.fromRows(
          [TEXT],
          (await explain(parameters)).map((line) => [line]),
        ),
      );
      return 'EXPLAIN';
    },
  };
}

async function explainDdl(session: StatementSession, statement: Statement & DdlStatement): Promise<string[]> {
  const context = ddlContext(session);
  let lastId = context.catalog.all().reduce((highest, { id }) => Math.max(highest, id), 0);
  const { change } = await planDdl(statement, { ...context, allocateId: async () => ++lastId });
  const jobs = [...(change?.jobs ?? []), ...(change?.replans ?? [])];
  if (jobs.length === 0) return ['No streaming job'];
  return jobs.flatMap(({ plan }) => explainJob(plan, context.catalog.with(change?.put ?? [])));
}

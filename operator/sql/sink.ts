import type { StreamSink } from '../../crds/resources.js';
import { quoteQualified } from '../../engine/client/quote.js';
import { digest } from '../digest.js';
import { sinkConnector } from './connectors.js';
import type { Definition, DefinitionContext } from './definition.js';
import { sqlQuery } from './fragments.js';
import { connectorSql } from './options.js';
import { qualifiedNameOf } from './ownership.js';

export function defineSink(sink: StreamSink, context: DefinitionContext): Definition {
  const {
    schema,
    from = '',
    connector: { table },
  } = sink.spec;
  const query = sink.spec.query === undefined ? undefined : sqlQuery(sink.spec.query);
  const connector = connectorSql(sink, sinkConnector(sink, context));
  const target = `SINK ${qualifiedNameOf(sink)}`;
  const head = `CREATE ${target}${table ? ` INTO ${quoteQualified(schema, table.name)}` : ''}`;
  const create = query?.within(`${head} AS\n`, connector.clause) ?? {
    sql: `${head} FROM ${quoteQualified(schema, from)}${connector.clause}`,
  };
  const fixed = new Map([[digest(from, query?.text, table), 'what it sends'], ...connector.fixed]);
  return {
    type: 'sink',
    create,
    inputs: [...(query?.inputs ?? [{ schema, name: from }]), ...(table ? [{ schema, name: table.name }] : [])],
    secrets: connector.secrets,
    hash: digest(create.sql),
    fixed,
    async update({ object, applied, catalog }, session) {
      // On RisingWave a sink stays with the old version of a view that was swapped.
      const stranded = object.inputs.some((id) => catalog.isHelper(id));
      if (stranded || applied?.fixed?.some((part) => !fixed.has(part))) {
        // A query that is wrong must not cost the sink that works.
        if (query) await session.run(query.within('EXPLAIN '));
        await session.recreate();
      } else if (connector.alteration) {
        await session.run(`ALTER ${target} ${connector.alteration}`);
      }
    },
  };
}

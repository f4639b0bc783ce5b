/** `INCLUDE file` adds a column that the file's content knows nothing of. */
import { columnOf } from '../../chunk/column.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import { TEXT } from '../../types/data-type.js';
import type { ConnectorConfig, SourceContext } from '../connector.js';

export function withoutFileName(
  config: ConnectorConfig,
  context: SourceContext,
): { config: ConnectorConfig; context: SourceContext } {
  const included = config.includes?.[0]?.column;
  const columns = config.columns.filter(({ name }) => name !== included);
  const moved = (positions: number[] = []): number[] =>
    positions.map((position) => columns.indexOf(config.columns[position])).filter((position) => position >= 0);
  return {
    config: { ...config, columns, primaryKey: moved(config.primaryKey), notNull: moved(config.notNull) },
    context: { ...context, fields: context.fields.map((field) => (field?.name === included ? null : field)) },
  };
}

export function withFileName(
  chunk: StreamChunk,
  name: string,
  config: ConnectorConfig,
  context: SourceContext,
): StreamChunk {
  const column = context.fields.findIndex((field) => field && field.name === config.includes?.[0]?.column);
  if (column < 0) return chunk;
  return new StreamChunk(chunk.ops, chunk.columns.with(column, columnOf(TEXT, new Array(chunk.length).fill(name))));
}

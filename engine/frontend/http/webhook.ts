import express, { type Request, Router } from 'express';
import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import { Ambiguity } from '../../connectors/formats/ambiguity.js';
import { Epochs } from '../../connectors/formats/epochs.js';
import {
  countsMet,
  datumOfJson,
  membersOf,
  type ScalarReaders,
  strangeRecord,
} from '../../connectors/formats/json-datum.js';
import { TypedText } from '../../connectors/formats/typed-text.js';
import { readOptions } from '../../connectors/options.js';
import { WEBHOOK_READING } from '../../connectors/webhook.js';
import { storing } from '../../expr/casts.js';
import type { Catalog, RelationObject, UserObject } from '../../plan/catalog.js';
import { hasBearerToken } from '../../rpc/http.js';
import { rowBuilder } from '../../sql/binder/index.js';
import { Jsonb, type JsonValue, type Row } from '../../types/datum.js';
import { parseJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import { decodeText, markedEncoding, UTF8 } from '../../types/text-encoding.js';
import type { Frontend } from '../frontend.js';
import { LIMITS } from '../limits.js';
import type { Session } from '../session/session.js';
import { typesOf } from '../statements/command.js';
import { decodeUtf8 } from '../utf8.js';
import { BulkInsert, defaultsOf } from '../write/bulk-insert.js';
import { wholeRows } from '../write/rows.js';
import { withSession } from './headless.js';

type Target = { database: string; schema: string; table: string };

/** The same answer for a wrong token and a wrong name, so that names cannot be probed. */
function authorize(catalog: Catalog, request: Request<Target>): RelationObject {
  const [database] = catalog.named('database', 0, request.params.database);
  const [schema] = catalog.named('schema', database?.id ?? -1, request.params.schema);
  const [table] = catalog.named('relation', schema?.id ?? -1, request.params.table);
  const options = new Map(table?.kind === 'table' ? table.connector?.options : []);
  const option =
    String(options.get('connector')).toLowerCase() === 'webhook' ? options.get('webhook.token') : undefined;
  const secret = typeof option === 'object' ? catalog.get(option.secretId) : undefined;
  const token = (secret?.kind === 'secret' ? secret.value : typeof option === 'string' ? option : '').trim();
  if (token !== '' && hasBearerToken(request, token)) return table;
  throw new SqlError('28000', 'there is no such webhook table, or the bearer token is wrong');
}

/** `POST /DATABASE/SCHEMA/TABLE`, answered once its rows are durable. */
export function webhookRoutes(frontend: Frontend): Router {
  const { cluster, metrics } = frontend;
  return Router().post<Target>(
    '/:database/:schema/:table',
    (request, response, next) => {
      response.on('finish', () => metrics.webhookRequests.inc({ status: response.statusCode }));
      authorize(cluster.catalog, request);
      next();
    },
    express.raw({ type: () => true, limit: LIMITS.webhookBytes }),
    async (request, response) => {
      const table = authorize(cluster.catalog, request);
      const owner = cluster.catalog.get(table.ownerId) as UserObject;
      const options = { database: request.params.database };
      try {
        const rows = await withSession(frontend, owner, options, `webhook ${table.name}`, (session) =>
          insert(session, table, request.body ?? Buffer.alloc(0)),
        );
        response.json({ rows });
      } catch (error) {
        if (error instanceof SqlError && /^(2[23]|42703)/.test(error.code)) {
          cluster.reportRowErrors([
            { at: Date.now(), jobId: table.id, code: error.code, message: error.message, position: 'webhook' },
          ]);
        }
        throw error;
      }
    },
  );
}

async function insert(session: Session, table: RelationObject, body: Buffer): Promise<number> {
  const builder = rowBuilder(table);
  const { fields } = builder;
  const context = session.exprContext();
  const defaults = defaultsOf(table, fields, context);
  const takesWhole = fields.length === 1 && fields[0].type.kind === 'jsonb';
  const encoding = markedEncoding(body);
  const values = documentsOf(
    encoding && encoding !== UTF8 ? decodeText(body, encoding) : decodeUtf8(body).replace(/^\uFEFF/, ''),
  );
  const options = readOptions(WEBHOOK_READING, table.connector?.options);
  const { parse } = new TypedText(options, session.settings.timeZone, () => []);
  const records = takesWhole ? values : values.flatMap((value) => (Array.isArray(value) ? value : [value]));
  const stores = fields.map(({ type }) => storing(type));
  const rowOf = (record: JsonValue, readers: ScalarReaders): Row => {
    if (takesWhole) return [new Jsonb(record)];
    const members = membersOf(record, fields);
    const names = [...(record as Map<string, JsonValue>).keys()];
    const isStrange = names.length > 0 && members.every((member) => member === undefined);
    if (isStrange && !options.allow_missing_columns) throw strangeRecord(names);
    return members.map((value, column) => {
      if (value === undefined) return defaults[column]();
      const datum = datumOfJson(value, fields[column].type, readers, fields[column].name);
      return datum !== null && stores[column] ? stores[column](datum) : datum;
    });
  };
  const rowsBy = (readers: ScalarReaders): Row[] =>
    records.map((record, index) => {
      try {
        return rowOf(record, readers);
      } catch (error) {
        throw inRecord(error, index);
      }
    });
  const epochs = new Epochs(options.timestamp_unit);
  epochs.lookAt(() => countsMet(rowsBy));
  const rows = rowsBy({ parse, epochs });
  const bulk = new BulkInsert(session, table, context);
  try {
    for (let at = 0; at < rows.length; at += CHUNK_ROWS) {
      const some = rows.slice(at, at + CHUNK_ROWS);
      const whole = await wholeRows(builder, StreamChunk.fromRows(typesOf(fields), some), bulk.context);
      await bulk.add(
        whole,
        some.map((_, index) => at + index + 1),
      );
    }
    await bulk.insert();
  } finally {
    bulk.close();
  }
  return rows.length;
}

function inRecord(error: unknown, index: number): unknown {
  if (!(error instanceof SqlError)) return error;
  const message = error instanceof Ambiguity ? error.generalMessage : error.message;
  return new SqlError(error.code, `record ${index + 1}: ${message}`);
}

/** One JSON value, or JSON Lines. */
function documentsOf(text: string): JsonValue[] {
  try {
    return [parseJson(text)];
  } catch (error) {
    const lines = text.split('\n').filter((line) => line.trim() !== '');
    if (lines.length < 2 || !/^\s*\{.*\}\s*$/s.test(lines[0])) throw error;
    return lines.map((line, index) => {
      try {
        return parseJson(line);
      } catch (flaw) {
        throw inRecord(flaw, index);
      }
    });
  }
}

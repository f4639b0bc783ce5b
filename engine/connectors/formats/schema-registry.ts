/** Messages in Confluent's framing: a zero, the id of the writer's schema in four bytes, and Avro. */
import { messageOf, SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig } from '../connector.js';
import { custom, type OptionsOf, readOptions, text } from '../options.js';
import { type AvroReader, compileAvro } from './avro.js';

const TIMEOUT_MS = 10_000;
const MAX_SCHEMAS = 1000;
const MAX_REFERENCES = 100;
const HEADER_BYTES = 5;
const SCHEMA_NOT_FOUND = 40403;
/** A schema may be registered a moment after its first use, or on another node. */
const REFUSAL_MS = 10_000;

function parseUrls(list: string): URL[] | undefined {
  const urls = list.split(',').map((url) => url.trim());
  if (!urls.every((url) => /^https?:\/\/[^@]*$/i.test(url) && URL.canParse(url))) return undefined;
  return urls.map((url) => new URL(url.endsWith('/') ? url : `${url}/`));
}

export const REGISTRY_OPTIONS = {
  'schema.registry': custom('an http or https URL without a login, or several with commas between', parseUrls),
  'schema.registry.username': text(),
  'schema.registry.password': text({ secret: true }),
};

/** The message can be read after `fetchSchema`. Nothing is fetched until then, so the error may be ignored. */
export class SchemaPending extends Error {
  constructor(readonly fetchSchema: () => Promise<void>) {
    super('the schema has not been fetched');
  }
}

interface Registered {
  schema: string;
  schemaType?: string;
  references?: { subject: string; version: number }[];
}

export class SchemaRegistry {
  private readonly settings: OptionsOf<typeof REGISTRY_OPTIONS>;
  private readonly schemas = new Map<number, AvroReader | { refusal: SqlError; until: number }>();

  /** The options may stand after ENCODE or in the WITH clause, where ALTER can set them, and which wins. */
  constructor({ options, format }: Pick<ConnectorConfig, 'options' | 'format'>) {
    this.settings = readOptions(REGISTRY_OPTIONS, [...new Map([...(format?.options ?? []), ...options])]);
  }

  /** Throws a SqlError for a bad message, and SchemaPending for one whose schema is new. */
  toJson(message: Buffer): string {
    if (message.length < HEADER_BYTES || message[0] !== 0)
      throw new SqlError('22P03', "the message does not begin with a schema registry's header");
    const id = message.readUInt32BE(1);
    const known = this.schemas.get(id);
    if (typeof known === 'function') return known(message.subarray(HEADER_BYTES));
    throw known && performance.now() < known.until ? known.refusal : new SchemaPending(() => this.load(id));
  }

  /** Rejects only if the registry is at fault, and so nothing may be skipped. */
  private async load(id: number): Promise<void> {
    if (this.schemas.size >= MAX_SCHEMAS) this.schemas.clear();
    try {
      const documents: string[] = [];
      const seen = new Set<string>();
      const collect = async (path: string): Promise<void> => {
        if (seen.has(path)) return;
        if (seen.add(path).size > MAX_REFERENCES)
          throw new SqlError('54000', `it refers to more than ${MAX_REFERENCES} others`);
        const { schema, schemaType = 'AVRO', references = [] } = await this.get(path);
        if (schemaType !== 'AVRO') throw new SqlError('22P03', `it is ${schemaType}, not Avro`);
        for (const { subject, version } of references)
          await collect(`subjects/${encodeURIComponent(subject)}/versions/${Number(version)}`);
        documents.push(schema);
      };
      await collect(`schemas/ids/${id}`);
      this.schemas.set(id, compileAvro(documents));
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      const refusal = new SqlError(error.code, `schema ${id}: ${error.message}`);
      this.schemas.set(id, { refusal, until: performance.now() + REFUSAL_MS });
    }
  }

  private async get(path: string): Promise<Registered> {
    const { 'schema.registry.username': user, 'schema.registry.password': password = '' } = this.settings;
    const headers =
      user === undefined
        ? undefined
        : { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` };
    let failure: unknown;
    for (const base of this.settings['schema.registry'] ?? []) {
      try {
        const response = await fetch(new URL(path, base), { headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
        const body = (await response.json().catch(() => null)) as (Registered & { error_code?: number }) | null;
        if (body?.error_code === SCHEMA_NOT_FOUND) throw new SqlError('22P03', 'the registry does not have it');
        if (response.ok && typeof body?.schema === 'string') return body;
        throw new Error(`it answered ${path} with status ${response.status} and no schema`);
      } catch (error) {
        if (error instanceof SqlError) throw error;
        failure ??= new Error(`schema registry ${base.host}: ${messageOf((error as Error).cause ?? error)}`);
      }
    }
    throw failure;
  }
}

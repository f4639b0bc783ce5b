/** From a connector's options in SQL to its fields in a spec: the way back from `sql/connectors.ts`. */
import type { CreateSink, CreateTable, OptionSyntax } from '../../engine/sql/parser/index.js';

export type Fields = Record<string, unknown>;

/** What there is to say about one object's manifest. */
export interface Remarks {
  /** The Secret that is to hold its credentials, which cannot be read back, and the keys that it needs. */
  secret: { name: string; keys: string[] };
  /** What the object has and a manifest cannot say. */
  omitted: Set<string>;
}

/** The object cannot be written as a manifest at all. */
export class Inexpressible extends Error {}

/** How a definition shows a credential. */
export const REDACTED = '[REDACTED]';

/** Gives each option out once. Of two with one name, the later counts. */
class Options {
  private readonly rest: Map<string, OptionSyntax['value']>;

  constructor(
    options: OptionSyntax[],
    private readonly remarks: Remarks,
  ) {
    this.rest = new Map(options.map(({ name, value }) => [name, value]));
  }

  text(name: string): string | undefined {
    const value = this.rest.get(name);
    if (typeof value !== 'string' || value === REDACTED) return undefined;
    this.rest.delete(name);
    return value;
  }

  word(name: string): string | undefined {
    return this.text(name)?.toLowerCase();
  }

  number(name: string): number | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : Number(text);
  }

  flag(name: string): boolean | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : /^(true|on|yes|1)$/i.test(text);
  }

  secret(key: string): { name: string; key: string } | undefined {
    if (!this.rest.delete(key)) return undefined;
    this.remarks.secret.keys.push(key);
    return { name: this.remarks.secret.name, key };
  }

  /** For a value that its field cannot hold, and that goes with the extras. */
  putBack(name: string, value: string): void {
    this.rest.set(name, value);
  }

  /** All that has no field of its own. */
  extras(): Fields {
    const take = (read: (name: string) => unknown): Fields | undefined => {
      const entries = [...this.rest.keys()]
        .map((name) => [name, read(name)])
        .filter(([, value]) => value !== undefined);
      return entries.length > 0 ? Object.fromEntries(entries) : undefined;
    };
    // These are the engine's own, and cannot be altered as a connector's are.
    for (const name of this.rest.keys()) {
      if (/_rate_limit$|^retention_seconds$|^backfill_order$/.test(name)) this.omit(name);
    }
    return { options: take((name) => this.text(name)), secretOptions: take((name) => this.secret(name)) };
  }

  omit(name: string): void {
    if (this.rest.delete(name)) this.remarks.omitted.add(`option ${name}`);
  }

  omitRest(): void {
    for (const name of this.rest.keys()) this.omit(name);
  }
}

function kafkaConnection(options: Options): Fields {
  return { brokers: options.text('properties.bootstrap.server'), topic: options.text('topic') };
}

/** SQL also takes RisingWave's spellings, which a manifest does not. */
const SSL_MODES: Record<string, string> = { disabled: 'disable', preferred: 'prefer', required: 'require' };

function postgresSecurity(options: Options, modeOption: string): Fields {
  const mode = options.word(modeOption);
  return {
    passwordSecretRef: options.secret('password'),
    sslMode: mode && (SSL_MODES[mode] ?? mode),
  };
}

function bucket(options: Options, prefix?: string): Fields {
  const [region, endpoint] = [options.text('s3.region_name'), options.text('s3.endpoint_url')];
  return { s3: { bucket: options.text('s3.bucket_name'), prefix, region, endpoint } };
}

/** These may stand in the WITH clause or after ENCODE. */
function fileFields(options: Options, encoding: Options): Fields {
  const text = (name: string): string | undefined => encoding.text(name) ?? options.text(name);
  const flag = (name: string): boolean | undefined => encoding.flag(name) ?? options.flag(name);
  const withoutHeader = flag('without_header');
  const csv = {
    delimiter: text('delimiter'),
    header: withoutHeader === undefined ? undefined : !withoutHeader,
    encoding: text('encoding'),
    dateOrder: text('date_order')?.toLowerCase(),
    decimalSeparator: text('decimal_separator'),
  };
  return {
    pattern: options.text('match_pattern'),
    csv: Object.values(csv).some((value) => value !== undefined) ? csv : undefined,
    allowMissingColumns: flag('allow_missing_columns'),
    onReplace: options.word('on_replace'),
    refreshIntervalSeconds: options.number('refresh_interval_sec'),
  };
}

const NEXMARK_GAP = 'nexmark.min.event.gap.in.ns';

function nexmarkFields(options: Options, remarks: Remarks): Fields {
  if (!options.flag('nexmark.use.real.time')) remarks.omitted.add('that it is not paced in real time');
  const gap = options.number(NEXMARK_GAP) ?? 100_000;
  const rate = Math.round(1e9 / gap);
  const isWholeRate = gap > 0 && Math.round(1e9 / rate) === gap;
  if (!isWholeRate) options.putBack(NEXMARK_GAP, String(gap));
  return {
    table: options.word('nexmark.table.type'),
    splits: options.number('nexmark.split.num'),
    events: options.number('nexmark.event.num'),
    eventsPerSecond: isWholeRate ? rate : undefined,
  };
}

function sourceFields(
  { format, includes }: CreateTable,
  options: Options,
  encoding: Options,
  remarks: Remarks,
): Fields {
  const connector = options.word('connector');
  switch (connector) {
    case 'nexmark':
      return { nexmark: nexmarkFields(options, remarks) };
    case 'webhook':
      return { webhook: { tokenSecretRef: options.secret('webhook.token') } };
    case 'kafka':
      return {
        kafka: {
          ...kafkaConnection(options),
          format: format?.format,
          encoding: format?.encode,
          schemaRegistry: options.text('schema.registry') ?? encoding.text('schema.registry'),
          include:
            includes.length > 0 ? Object.fromEntries(includes.map(({ part, alias }) => [part.name, alias])) : undefined,
          startFrom: options.word('scan.startup.mode'),
        },
      };
    case 'postgres-cdc':
      return {
        postgres: {
          host: options.text('hostname'),
          port: options.number('port'),
          database: options.text('database.name'),
          schema: options.text('schema.name'),
          table: options.text('table.name'),
          username: options.text('username'),
          ...postgresSecurity(options, 'ssl.mode'),
          slot: options.text('slot.name'),
          publication: options.text('publication.name'),
        },
      };
    case 'posix_fs':
    case 's3': {
      const place = connector === 's3' ? bucket(options) : { path: options.text('posix_fs.root') };
      return { files: { ...place, format: format?.encode, ...fileFields(options, encoding) } };
    }
    default:
      throw new Inexpressible(`no manifest has the connector "${connector}"`);
  }
}

export function exportSourceConnector(table: CreateTable, remarks: Remarks): Fields | undefined {
  const [options, encoding] = [new Options(table.options, remarks), new Options(table.format?.options ?? [], remarks)];
  if (!table.options.some(({ name }) => name === 'connector')) {
    options.omitRest();
    return undefined;
  }
  const fields = sourceFields(table, options, encoding, remarks);
  encoding.omitRest();
  return { ...fields, onError: options.word('on_error'), ...options.extras() };
}

function sinkFields({ into, format }: CreateSink, options: Options): Fields {
  const connector = options.word('connector');
  if (into) return { table: { name: into.table.name } };
  switch (connector) {
    case 'kafka':
      return { kafka: { ...kafkaConnection(options), format: format?.format } };
    case 'postgres':
      return {
        postgres: {
          host: options.text('host'),
          port: options.number('port'),
          database: options.text('database'),
          schema: options.text('schema'),
          table: options.text('table'),
          username: options.text('user'),
          ...postgresSecurity(options, 'ssl_mode'),
        },
      };
    case 'fs':
      return { files: { path: options.text('fs.path'), format: format?.encode } };
    case 's3':
      return { files: { ...bucket(options, options.text('s3.path')), format: format?.encode } };
    default:
      throw new Inexpressible(`no manifest has the connector "${connector}"`);
  }
}

/** The fields of a sink's spec that come from its options. */
export function exportSinkOptions(sink: CreateSink, remarks: Remarks): Fields {
  const [options, encoding] = [new Options(sink.options, remarks), new Options(sink.format?.options ?? [], remarks)];
  const isForced = [options, encoding].map((each) => each.flag('force_append_only')).includes(true);
  // A manifest has no type: with a key, and unless it is forced to append, it upserts.
  if (options.word('type') === 'append-only' && !isForced) options.omit('primary_key');
  const key = options.text('primary_key');
  encoding.omitRest();
  return {
    primaryKey: key?.split(',').map((column) => column.trim()),
    forceAppendOnly: isForced || undefined,
    connector: { ...sinkFields(sink, options), ...options.extras() },
  };
}

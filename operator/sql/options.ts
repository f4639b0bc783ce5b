import type { SqlResource } from '../../crds/resources.js';
import { quoteIdentifier, quoteLiteral, quoteQualified } from '../../engine/client/quote.js';
import { digest } from '../digest.js';
import { Refusal, type SecretUse } from './definition.js';
import { helperPrefixOf } from './ownership.js';

/** An object is a key of a Secret. */
export type OptionValues = Record<string, string | number | boolean | { name: string; key: string } | undefined>;

export interface Connector {
  /** The options that say which data it is. To change one is to have another source or sink. */
  identity: OptionValues;
  /** Addresses, credentials and tuning, which can be altered in place. */
  settings?: OptionValues;
  /** By part of a message, the column that holds it. */
  includes?: Record<string, string>;
  format?: { meaning: string; encoding: string; options?: OptionValues };
}

export interface ConnectorSql {
  /** `WITH (…) FORMAT … ENCODE …`, after a line break; empty if there are no options. */
  clause: string;
  /** `CONNECTOR WITH (…)`, if anything can be altered. */
  alteration?: string;
  secrets: SecretUse[];
  /** As `Definition.fixed`. */
  fixed: [string, string][];
}

const OPTION_NAME = /^[A-Za-z_]\w*(\.\w+)*$/;

/** A Secret's value never enters these statements: they name an SQL secret that holds it. */
export function connectorSql(resource: SqlResource, connector: Connector): ConnectorSql {
  const { identity, settings = {}, includes = {}, format } = connector;
  const secrets: SecretUse[] = [];
  const render = (options: OptionValues): string[] =>
    Object.entries(options)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([option, value]) => {
        if (value === undefined) return [];
        if (!OPTION_NAME.test(option)) {
          throw new Refusal('InvalidSpec', `"${option}" is not the name of an option`, { path: ['spec', 'connector'] });
        }
        if (typeof value !== 'object') return `${option} = ${quoteLiteral(String(value))}`;
        const sqlName = helperPrefixOf(resource) + digest(option);
        secrets.push({ sqlName, ...value });
        return `${option} = SECRET ${quoteQualified(resource.spec.schema, sqlName)}`;
      });
  const [named, altered, encoded] = [render(identity), render(settings), render(format?.options ?? {})];
  const encoding = format
    ? `\nFORMAT ${format.meaning.toUpperCase()} ENCODE ${format.encoding.toUpperCase()}${encoded.length ? ` (${encoded.join(', ')})` : ''}`
    : '';
  const included = Object.entries(includes)
    .map(([part, column]) => `\nINCLUDE ${part} AS ${quoteIdentifier(column)}`)
    .sort()
    .join('');
  const all = [...named, ...altered];
  // ALTER can set an option but not unset it, so that an option is set is fixed too.
  const present = altered.map((option) => option.slice(0, option.indexOf(' ')));
  return {
    clause: all.length ? `${included}\nWITH (\n  ${all.join(',\n  ')}\n)${encoding}` : '',
    alteration: altered.length ? `CONNECTOR WITH (${altered.join(', ')})` : undefined,
    secrets,
    fixed: [
      [digest(named, included + encoding), 'what the connector reads or writes'],
      ...present.map((option): [string, string] => [digest(option), `option ${option}`]),
    ],
  };
}

import { isSecretOption } from '../../connectors/index.js';
import type { RateLimits } from '../../plan/catalog.js';
import type { ConnectorSpec, OptionValue } from '../../plan/connector-spec.js';
import { INTERVAL } from '../../types/data-type.js';
import type { Interval } from '../../types/datum.js';
import { intervalSpan } from '../../types/interval.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import type { BindContext } from '../binder/bound.js';
import { located } from '../binder/coercion.js';
import { findObject, requireRelation } from '../binder/lookup.js';
import { requirePrivilege } from '../binder/privileges.js';
import { atToken } from '../parser/ast.js';
import type { FormatSyntax, OptionSyntax } from '../parser/index.js';

const CREDENTIAL = /password|secret|token|key\.pem|credentials/i;

function invalid(option: OptionSyntax, wanted: string): SqlError {
  return new SqlError('22023', `option "${option.name}" must be ${wanted}`, atToken(option));
}

export function isCredential(option: string): boolean {
  return CREDENTIAL.test(option) || isSecretOption(option);
}

/** A statement's text without the credentials among its options. */
export function redacted(text: string, options: OptionSyntax[]): string {
  return options
    .filter(({ name, value }) => typeof value === 'string' && isCredential(name))
    .sort((a, b) => b.range[0] - a.range[0])
    .reduce((rest, { range: [start, end] }) => `${rest.slice(0, start)}'[REDACTED]'${rest.slice(end)}`, text);
}

/** A WITH clause. The engine takes its own options out, and what is left is the connector's. */
export class Options {
  private readonly rest: Map<string, OptionSyntax>;
  /** The secrets that it names. */
  readonly dependencies: number[] = [];

  constructor(
    options: OptionSyntax[],
    private readonly context: BindContext,
  ) {
    this.rest = new Map(options.map((option) => [option.name, option]));
  }

  take(name: string): OptionSyntax | undefined {
    const option = this.rest.get(name);
    this.rest.delete(name);
    return option;
  }

  text(name: string): string | undefined {
    const option = this.take(name);
    if (option && typeof option.value !== 'string') throw invalid(option, 'a name');
    return option?.value as string | undefined;
  }

  choice(name: string, words: string[]): string | undefined {
    const option = this.take(name);
    const word = option && words.find((each) => each === String(option.value).toLowerCase());
    if (option && !word) throw invalid(option, words.map((each) => `'${each}'`).join(' or '));
    return word;
  }

  integer(name: string): number | undefined {
    const option = this.take(name);
    if (option && (typeof option.value !== 'string' || !/^\d{1,15}$/.test(option.value)))
      throw invalid(option, 'a whole number');
    return option && Number(option.value);
  }

  seconds(name: string): number | undefined {
    const option = this.take(name);
    if (!option) return undefined;
    const interval = located(option.location, () => parseDatum(String(option.value), INTERVAL) as Interval);
    const seconds = Number(intervalSpan(interval)) / 1e6;
    if (seconds <= 0) throw invalid(option, 'a positive interval');
    return Math.ceil(seconds);
  }

  /** `defaults` are the session's. */
  rateLimits(names: (keyof RateLimits)[], defaults: RateLimits = {}): RateLimits | undefined {
    const limits = names
      .map((name) => [name, this.integer(`${name}_rate_limit`) ?? defaults[name]])
      .filter(([, rows]) => rows !== undefined);
    return limits.length > 0 ? Object.fromEntries(limits) : undefined;
  }

  /** `inputs` are the relations that the job reads. */
  backfillOrder(inputs: number[]): [number, number][] {
    const option = this.take('backfill_order');
    if (!option || ['auto', 'none', 'default'].includes(String(option.value))) return [];
    if (typeof option.value === 'string' || !('order' in option.value))
      throw invalid(option, 'FIXED(a -> b, …), AUTO or NONE');
    const pairs = option.value.order.map((pair) =>
      pair.map((name) => {
        const { id } = requireRelation(name, this.context);
        if (!inputs.includes(id))
          throw new SqlError(
            '22023',
            `backfill_order names "${name.name}", which the query does not read`,
            atToken(name),
          );
        return id;
      }),
    ) as [number, number][];
    for (let left = pairs; left.length > 0; ) {
      const waiting = left.filter(([first]) => left.some(([, second]) => second === first));
      if (waiting.length === left.length) throw invalid(option, 'free of cycles');
      left = waiting;
    }
    return pairs;
  }

  values(options = [...this.rest.values()]): [string, OptionValue][] {
    return options.map((option) => {
      const { name, value } = option;
      if (typeof value === 'string') return [name, value];
      if ('order' in value) throw invalid(option, 'a string');
      const secret = findObject('secret', value.secret, this.context);
      requirePrivilege(this.context, secret, 'USAGE');
      this.dependencies.push(secret.id);
      return [name, { secretId: secret.id }];
    });
  }

  connector(format: FormatSyntax | undefined): ConnectorSpec | undefined {
    if (this.rest.size === 0 && !format) return undefined;
    return { options: this.values(), ...(format && { format: { ...format, options: this.values(format.options) } }) };
  }

  requireNoMore(): void {
    const [option] = this.rest.values();
    if (option) throw new SqlError('22023', `unknown option "${option.name}"`, atToken(option));
  }
}

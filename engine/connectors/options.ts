/** Each connector declares its options once. The same declaration checks a statement and gives the connector typed values. */

import type { RelationObject } from '../plan/catalog.js';
import type { ConnectorSpec, OptionValue } from '../plan/connector-spec.js';
import { SqlError } from '../types/sql-error.js';
import { didYouMean } from '../types/suggest.js';

interface Traits<T> {
  required?: true;
  default?: T;
  /** Never shown in a definition or a message. */
  secret?: true;
  /** Says which data it is, so ALTER cannot change it. */
  fixed?: true;
  /** Other names for it. */
  aliases?: string[];
}

/** `Value` includes undefined if the option may be absent. */
export interface Option<Value> extends Traits<unknown> {
  /** Completes "must be …". */
  wanted: string;
  /** Nothing for a bad value. */
  parse(text: string): Value | undefined;
  /** Carries the type alone. */
  readonly value?: [Value];
}

export type OptionSet = Record<string, Option<unknown>>;
export type OptionsOf<S extends OptionSet> = { [Name in keyof S]: NonNullable<S[Name]['value']>[0] };
type Declared<T, Given> = Option<Given extends { required: true } | { default: unknown } ? T : T | undefined>;
type NoTraits = Record<never, never>;

export function custom<T, const Given extends Traits<T> = NoTraits>(
  wanted: string,
  parse: (text: string) => T | undefined,
  traits?: Given,
): Declared<T, Given> {
  return { ...traits, wanted, parse } as Declared<T, Given>;
}

export function text<const Given extends Traits<string> = NoTraits>(traits?: Given): Declared<string, Given> {
  return custom('some text', (value) => (value === '' && traits?.required ? undefined : value), traits);
}

export function flag<const Given extends Traits<boolean> = NoTraits>(traits?: Given): Declared<boolean, Given> {
  const parse = (value: string): boolean | undefined =>
    /^(true|on|yes|1)$/i.test(value) ? true : /^(false|off|no|0)$/i.test(value) ? false : undefined;
  return custom('true or false', parse, traits);
}

export function integer<const Given extends Traits<number> = NoTraits>(
  [least, most = Number.MAX_SAFE_INTEGER]: [least: number, most?: number],
  traits?: Given,
): Declared<number, Given> {
  const parse = (value: string): number | undefined =>
    /^-?\d+$/.test(value) && Number(value) >= least && Number(value) <= most ? Number(value) : undefined;
  return custom(
    `a whole number from ${least}${most === Number.MAX_SAFE_INTEGER ? ' up' : ` to ${most}`}`,
    parse,
    traits,
  );
}

/** Takes a choice in any case, and gives it as it is spelled here. */
export function choice<const Word extends string, const Given extends Traits<NoInfer<Word>> = NoTraits>(
  words: readonly Word[],
  traits?: Given,
): Declared<Word, Given> {
  return custom(either(words), (value) => words.find((word) => word.toLowerCase() === value.toLowerCase()), traits);
}

/** For a source: a bad record is reported and skipped, or stops its split. */
export const ON_ERROR = { on_error: choice(['skip', 'fail'], { default: 'skip' }) };

export type ConnectedRelation = RelationObject & { connector: ConnectorSpec };

/** What DDL knows of a connector. Its file must not import a client library. */
export interface Declaration {
  /** The WITH clause, but for `connector`. */
  options: OptionSet;
  /** By `format encode`, in lower case: the options in its parentheses. Absent if the connector takes no FORMAT. */
  formats?: Record<string, OptionSet>;
  /** It makes its rows itself, which RisingWave spells FORMAT NATIVE ENCODE NATIVE. */
  isNative?: true;
  /** The parts of a record that `INCLUDE` can name. */
  includes?: string[];
  /** What the options alone cannot say: columns, keys, and options that need each other. Throws a SqlError. */
  check?(relation: ConnectedRelation): void;
  /** The connector has `probe` and `release`. */
  hasRemoteObjects?: true;
  /**
   * Set if its tables mirror those of a database: each runs as one actor, whose reader sees the stored rows. A source
   * then stands for the database, and this declares a table that is created FROM it.
   */
  mirroredTables?: Declaration;
}

export function either(words: readonly string[]): string {
  return words.length > 1 ? `${words.slice(0, -1).join(', ')} or ${words.at(-1)}` : words[0];
}

type Given = readonly (readonly [name: string, value: OptionValue])[];

function givenValue(name: string, { aliases = [] }: Option<unknown>, given: Given): OptionValue | undefined {
  const found = given.filter(([written]) => written === name || aliases.includes(written));
  if (found.length > 1) throw new SqlError('22023', `"${found[0][0]}" and "${found[1][0]}" are the same option`);
  return found[0]?.[1];
}

/**
 * The typed values, by their main names. Throws a SqlError for one that is bad or missing.
 * During DDL a value in a secret is not known: it passes, and reads as the default or, if required, as undefined.
 */
export function readOptions<S extends OptionSet>(set: S, given: Given = []): OptionsOf<S> {
  const values = Object.entries(set).map(([name, option]) => {
    const written = givenValue(name, option, given);
    if (written === undefined && option.required) throw new SqlError('22023', `the option "${name}" is missing`);
    if (typeof written !== 'string') return [name, option.default];
    const value = option.parse(written);
    if (value === undefined) throw new SqlError('22023', `option "${name}" must be ${option.wanted}`);
    return [name, value];
  });
  return Object.fromEntries(values);
}

/** Whether the option is set, also by a secret or under another name. */
export function hasOption<S extends OptionSet>(set: S, given: Given, name: keyof S & string): boolean {
  return givenValue(name, set[name], given) !== undefined;
}

/** Each change takes the place of its option, under whichever name that was given. */
export function withChanges(set: OptionSet, given: Given, changes: Given): ConnectorSpec['options'] {
  const mainName = (written: string): string =>
    Object.keys(set).find((name) => set[name].aliases?.includes(written)) ?? written;
  const isRespelled = (name: string): boolean =>
    changes.some(([written]) => written !== name && mainName(written) === mainName(name));
  return [...new Map([...given.filter(([name]) => !isRespelled(name)), ...changes])];
}

function namesOf(set: OptionSet): string[] {
  return Object.entries(set).flatMap(([name, { aliases = [] }]) => [name, ...aliases]);
}

function checkOptions(set: OptionSet, given: Given, taker: string, elsewhere: OptionSet, place: string): void {
  const known = namesOf(set);
  const unknown = given.find(([name]) => !known.includes(name))?.[0];
  if (unknown !== undefined) {
    if (namesOf(elsewhere).includes(unknown)) throw new SqlError('22023', `option "${unknown}" belongs ${place}`);
    const hint = `${taker} takes ${Object.keys(set).join(', ') || 'no options'}.`;
    throw new SqlError('22023', `unknown option "${unknown}"${didYouMean(unknown, known)}`, { hint });
  }
  readOptions(set, given);
}

function formatOptions(name: string, { formats, isNative }: Declaration, { format }: ConnectorSpec): OptionSet {
  if (!formats) {
    if (format && !(isNative && format.format === 'native' && format.encode === 'native'))
      throw new SqlError('22023', `the ${name} connector takes no FORMAT`);
    return {};
  }
  const spell = (pair: string): string => `FORMAT ${pair.toUpperCase().replace(' ', ' ENCODE ')}`;
  const hint = `It takes ${either(Object.keys(formats).map(spell))}.`;
  if (!format) throw new SqlError('22023', `the ${name} connector needs FORMAT … ENCODE …`, { hint });
  const pair = `${format.format} ${format.encode}`;
  if (!Object.hasOwn(formats, pair))
    throw new SqlError('0A000', `${spell(pair)} is not supported by the ${name} connector`, { hint });
  return formats[pair];
}

/** `before` is the connector that an ALTER starts from. */
export function checkDeclared(
  name: string,
  declaration: Declaration,
  relation: ConnectedRelation,
  before?: ConnectorSpec,
): void {
  const { connector } = relation;
  const own = connector.options.filter(([option]) => option !== 'connector');
  const encoding = formatOptions(name, declaration, connector);
  checkOptions(declaration.options, own, `The ${name} connector`, encoding, 'in parentheses after ENCODE');
  checkOptions(encoding, connector.format?.options ?? [], 'This format', declaration.options, 'in the WITH clause');
  for (const [option, declared] of Object.entries(declaration.options)) {
    if (!before || !declared.fixed) continue;
    const [was, is] = [before.options, own].map((given) => JSON.stringify(givenValue(option, declared, given)));
    if (was !== is) throw new SqlError('0A000', `changing the option "${option}" is not supported`);
  }
  const foreign = connector.includes?.find(({ part }) => !declaration.includes?.includes(part));
  if (foreign) throw new SqlError('0A000', `INCLUDE ${foreign.part} is not supported by the ${name} connector`);
  declaration.check?.(relation);
}

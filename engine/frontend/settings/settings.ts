import type { ScratchLimits } from '../../stream/spill/scratch.js';
import { SqlError } from '../../types/sql-error.js';
import { bytesOf, millisOf, SETTINGS } from './definitions.js';

/** Tuning knobs of PostgreSQL and RisingWave that scripts and drivers set. They are kept, and change nothing. */
const FOREIGN_KNOB =
  /^(rw_|batch_|streaming_|enable_|jit|lc_|query_mode$|visibility_mode$|sink_decouple$|row_security$|check_function_bodies$|xmloption$|escape_string_warning$|transaction_timeout$|default_table|synchronize_seqscans$|maintenance_work_mem$|max_parallel_)/;

const LEAST_WORK_BYTES = 64 * 1024;

/** These last for one transaction. Each has a twin with `default_` before its name, for later ones. */
export const TRANSACTION_MODES = ['transaction_isolation', 'transaction_read_only'];

function keyOf(name: string): string {
  const key = name.toLowerCase();
  return key === 'rw_implicit_flush' ? 'implicit_flush' : key;
}

function unrecognized(name: string): SqlError {
  return new SqlError('42704', `unrecognized configuration parameter "${name}"`);
}

export function settingName(name: string): string {
  return SETTINGS.get(keyOf(name))?.name ?? name;
}

/** The names in a list such as search_path, unquoted. */
export function namesOfList(text: string): string[] {
  return [...text.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g)].map(
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.toLowerCase(),
  );
}

/** A session's settings. It never changes, so a transaction undoes a SET by keeping the one from before. */
export class Settings {
  readonly timeZone: string;
  readonly statementTimeoutMillis: number;
  readonly queryMemoryBytes: number;
  /** All that the meaning of a statement depends on. */
  readonly bindingScope: string;

  private constructor(
    /** What RESET returns to. */
    private readonly defaults: ReadonlyMap<string, string>,
    private readonly values: ReadonlyMap<string, string> = new Map(),
    /** From SET LOCAL. */
    private readonly locals: ReadonlyMap<string, string> = new Map(),
  ) {
    this.timeZone = this.get('timezone');
    this.bindingScope = `${this.timeZone}\n${this.get('search_path')}`;
    this.statementTimeoutMillis = this.millis('statement_timeout');
    this.queryMemoryBytes = bytesOf(this.get('query_memory_limit')) || Infinity;
  }

  static initial(user: { name: string; superuser: boolean }): Settings {
    const defaults = new Map([...SETTINGS].map(([key, { initial }]) => [key, initial]));
    return new Settings(
      defaults.set('session_authorization', user.name).set('is_superuser', user.superuser ? 'on' : 'off'),
    );
  }

  get tempFileBytes(): number {
    const limit = this.get('temp_file_limit');
    return limit === '-1' ? Infinity : bytesOf(limit);
  }

  get scratchLimits(): ScratchLimits {
    // A query has several operators, and each overshoots a little before it spills.
    const workBytes = Math.min(bytesOf(this.get('work_mem')), this.queryMemoryBytes / 8);
    return { workBytes: Math.max(workBytes, LEAST_WORK_BYTES), fileBytes: this.tempFileBytes };
  }

  find(name: string): string | undefined {
    const key = keyOf(name);
    const value = this.locals.get(key) ?? this.values.get(key);
    if (value === undefined && TRANSACTION_MODES.includes(key)) return this.find(`default_${key}`);
    return value ?? this.defaults.get(key);
  }

  get(name: string): string {
    const value = this.find(name);
    if (value === undefined) throw unrecognized(name);
    return value;
  }

  /** By a SET of this session. */
  wasSet(name: string): boolean {
    return this.values.has(keyOf(name));
  }

  isOn(name: string): boolean {
    return this.get(name) === 'on';
  }

  millis(name: string): number {
    return millisOf(this.get(name));
  }

  /** With one value changed, or reset if `text` is undefined. */
  with(name: string, text: string | undefined, isLocal = false): Settings {
    const key = keyOf(name);
    const definition = SETTINGS.get(key);
    if (!definition && !key.includes('.') && !FOREIGN_KNOB.test(key)) throw unrecognized(name);
    const parse = definition ? definition.parse : (given: string) => given;
    if (!parse) throw new SqlError('55P02', `parameter "${name}" cannot be changed`);
    const value = text === undefined ? (this.defaults.get(key) ?? '') : parse(text);
    if (value === undefined) {
      throw new SqlError('22023', `invalid value for parameter "${settingName(name)}": "${text}"`, {
        detail: definition?.description,
      });
    }
    const locals = new Map(this.locals);
    if (isLocal || TRANSACTION_MODES.includes(key))
      return new Settings(this.defaults, this.values, locals.set(key, value));
    locals.delete(key);
    return new Settings(this.defaults, new Map(this.values).set(key, value), locals);
  }

  /** With the isolation level and access mode of `other`, for the open transaction alone. */
  withModesOf(other: Settings): Settings {
    const modes = TRANSACTION_MODES.map((key): [string, string] => [key, other.get(key)]);
    return new Settings(this.defaults, this.values, new Map([...this.locals, ...modes]));
  }

  withoutLocals(): Settings {
    return this.locals.size === 0 ? this : new Settings(this.defaults, this.values);
  }

  reset(): Settings {
    return new Settings(this.defaults);
  }

  /** Makes the present values the ones that RESET returns to. */
  asDefaults(): Settings {
    return new Settings(new Map([...this.defaults, ...this.values]));
  }
}

import type { FunctionObject } from '../plan/catalog.js';
import type { Datum } from '../types/datum.js';
import type { SqlError } from '../types/sql-error.js';
import type { CatalogService, ConnectionService } from './services.js';

/** Names a value of type T that whoever runs an expression may supply. */
export class ContextKey<T> {
  /** Never set: it carries the type. */
  declare readonly value?: T;

  constructor(readonly name: string) {}
}

/** What an expression may ask of its surroundings. It never changes: `with` gives a child that overrides one key. */
export class ExprContext {
  static readonly EMPTY = new ExprContext();

  private constructor(
    private readonly parent?: ExprContext,
    private readonly key?: ContextKey<unknown>,
    private readonly value?: unknown,
  ) {}

  with<T>(key: ContextKey<T>, value: NoInfer<T>): ExprContext {
    return new ExprContext(this, key, value);
  }

  get<T>(key: ContextKey<T>): T | undefined {
    return this.key === key ? (this.value as T) : this.parent?.get(key);
  }
}

export const TIME_ZONE = new ContextKey<string>('time zone');
export const PARAMETERS = new ContextKey<Datum[]>('parameters');
/** What `now()` gives, in microseconds since 1970. */
export const STATEMENT_TIME = new ContextKey<number>('statement time');
/** Throws to fail the statement, or returns to make the value NULL. */
export const ERROR_REPORTER = new ContextKey<(error: SqlError, functionName: string) => void>('error reporter');
export const FUNCTION_LOOKUP = new ContextKey<(id: number) => FunctionObject | undefined>('function lookup');
export const CONNECTION = new ContextKey<ConnectionService>('connection');
export const CATALOG = new ContextKey<CatalogService>('catalog');

/** Counts the rows that a watermark drops. */
export const LATE_ROWS = new ContextKey<(count: number) => void>('late rows');

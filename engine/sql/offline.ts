import { Catalog, DEFAULT_DATABASE_ID, DEFAULT_SCHEMA_ID, ROOT_USER_ID } from '../plan/catalog.js';
import { SqlError } from '../types/sql-error.js';
import { bindStatement } from './binder/index.js';
import type { DdlContext, DdlPlan } from './ddl/context.js';
import { planDdl } from './ddl/index.js';
import { isDataStatement, isDdlStatement, loadParser, parseStatements } from './parser/index.js';

/** A catalog with no cluster behind it. */
export class OfflineCatalog {
  private catalog = Catalog.initial();
  private nextId = DEFAULT_SCHEMA_ID + 1;

  context(overrides: Partial<DdlContext> = {}): DdlContext {
    return {
      catalog: this.catalog,
      databaseId: DEFAULT_DATABASE_ID,
      userId: ROOT_USER_ID,
      searchPath: ['public'],
      timeZone: 'UTC',
      parallelism: 0,
      background: false,
      systemRelation: () => undefined,
      allocateId: async () => this.nextId++,
      isOffline: true,
      // Nobody logs in here.
      verifierOf: async () => '',
      ...overrides,
    };
  }

  /** Binds each statement, and applies those that change the catalog. Gives the plan of the last of these. */
  async run(sql: string, overrides?: Partial<DdlContext>): Promise<DdlPlan | undefined> {
    await loadParser();
    let last: DdlPlan | undefined;
    for (const statement of parseStatements(sql)) {
      if (isDataStatement(statement)) bindStatement(statement, this.context(overrides));
      if (!isDdlStatement(statement)) continue;
      last = await planDdl(statement, this.context(overrides));
      const { put = [], drop } = last.change ?? {};
      this.catalog = this.catalog.with(put, drop);
    }
    return last;
  }
}

/** Applies statements in order to an empty catalog. Gives each one's error, with a position in its own text. */
export async function checkStatements(
  statements: { sql: string; searchPath: string[] }[],
): Promise<(SqlError | undefined)[]> {
  const catalog = new OfflineCatalog();
  const errors: (SqlError | undefined)[] = [];
  for (const { sql, searchPath } of statements) {
    try {
      await catalog.run(sql, { searchPath });
      errors.push(undefined);
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      errors.push(error);
    }
  }
  return errors;
}

import type { Catalog } from '../../plan/catalog.js';
import { isDataStatement, parseStatements, type Statement } from '../../sql/parser/index.js';
import { type DataType, type Field, TEXT } from '../../types/data-type.js';
import { typeFromOid, typeOid } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { action, type Command } from '../statements/command.js';
import { commandOf } from '../statements/index.js';
import type { Description, PreparedStatement, StatementSession } from '../statements/session.js';
import { endsTransaction } from '../statements/transaction-control.js';

const RECENT_TEXTS = 64;
const RECENT_TEXT_LENGTH = 4096;
const UNKNOWN_OID = 705;
/** These literals are read when a statement is bound. */
const CLOCK_LITERAL = /'\s*(now|today|tomorrow|yesterday)/i;

/** A statement, with the command last made of it and what that was made for. */
interface Parsed {
  statement: Statement | undefined;
  declaredTypes: (DataType | undefined)[];
  bound?: { command: Command; catalog: Catalog; scope: string };
}

function typeOfOid(catalog: Catalog, oid: number): DataType | undefined {
  if (oid === 0 || oid === UNKNOWN_OID) return undefined;
  const type = typeFromOid(oid) ?? catalog.list('type').find(({ id }) => id === oid)?.type;
  if (!type) throw unsupported(`a parameter of the type with OID ${oid}`);
  return type;
}

/** A statement that is bound again whenever the catalog changes, but keeps the shape it was first described with. */
export class Prepared implements PreparedStatement {
  private description: Description | undefined;
  private checked: Command | undefined;

  constructor(
    private readonly session: StatementSession,
    private readonly parsed: Parsed,
  ) {}

  get isEmpty(): boolean {
    return this.parsed.statement === undefined;
  }

  /** For showing to others: of a statement that may hold a secret, only its first words. */
  get text(): string {
    const { statement } = this.parsed;
    if (!statement || isDataStatement(statement) || !/password|secret|connector/i.test(statement.text)) {
      return statement?.text ?? '';
    }
    return `${/^\w+(\s+\w+)?/.exec(statement.text)?.[0] ?? ''} …`;
  }

  describe(): Description {
    this.command();
    return this.description as Description;
  }

  command(): Command {
    const command = this.bind();
    if (command === this.checked) return command;
    const { fields, parameterTypes = this.parsed.declaredTypes.map((type) => type ?? TEXT) } = command;
    const shapeOf = (list: Field[] = []): string => JSON.stringify(list.map(({ name, type }) => [name, typeOid(type)]));
    if (this.description && shapeOf(this.description.fields) !== shapeOf(fields)) {
      throw new SqlError('0A000', 'cached plan must not change result type');
    }
    if (
      this.description &&
      String(this.description.parameterTypes.map(typeOid)) !== String(parameterTypes.map(typeOid))
    ) {
      throw new SqlError('0A000', 'cached plan must not change parameter types');
    }
    this.description ??= { fields, parameterTypes };
    this.checked = command;
    return command;
  }

  private bind(): Command {
    const { session, parsed } = this;
    const { statement, bound } = parsed;
    if (!statement) return action('', () => {});
    if (!endsTransaction(statement)) session.transactions.checkNotFailed();
    const { catalog, settings } = session;
    const scope = `${session.databaseId} ${settings.bindingScope}`;
    if (bound?.catalog === catalog && bound.scope === scope) return bound.command;
    const command = commandOf(session, statement, parsed.declaredTypes);
    if (isDataStatement(statement)) parsed.bound = { command, catalog, scope };
    return command;
  }
}

/** Turns a session's texts into statements. It keeps the recent ones, for clients that send a text again and again. */
export class Preparer {
  private readonly recent = new Map<string, Parsed>();

  constructor(private readonly session: StatementSession) {}

  script(sql: string, typeOids: number[] = []): Prepared[] {
    const { session } = this;
    const key = `${typeOids}:${sql}`;
    const known = sql.length < RECENT_TEXT_LENGTH && this.recent.get(key);
    if (known) return [new Prepared(session, known)];
    const declaredTypes = typeOids.map((oid) => typeOfOid(session.catalog, oid));
    const script = parseStatements(sql).map((statement) => ({ statement, declaredTypes }));
    if (script.length === 1) this.remember(key, script[0]);
    return script.map((parsed) => new Prepared(session, parsed));
  }

  single(sql: string, typeOids: number[] = []): Prepared {
    const script = this.script(sql, typeOids);
    if (script.length > 1) throw new SqlError('42601', 'cannot insert multiple commands into a prepared statement');
    return script[0] ?? new Prepared(this.session, { statement: undefined, declaredTypes: [] });
  }

  forget(): void {
    this.recent.clear();
  }

  private remember(key: string, parsed: Parsed): void {
    if (key.length > RECENT_TEXT_LENGTH || CLOCK_LITERAL.test(key)) return;
    if (this.recent.size >= RECENT_TEXTS) this.recent.delete(this.recent.keys().next().value as string);
    this.recent.set(key, parsed);
  }
}

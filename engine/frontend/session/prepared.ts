import type { Catalog } from '../../plan/catalog.js';
import { isDataStatement, parseStatements, type Statement } from '../../sql/parser/index.js';
import { type DataType, type Field, TEXT } from '../../types/data-type.js';
import { typeFromOid, typeOid } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { commandOf } from '../statements/index.js';
import { endsTransaction } from '../statements/transaction-control.js';
import { action, type Command } from './command.js';
import type { Session } from './session.js';

const RECENT_TEXTS = 64;
const RECENT_TEXT_LENGTH = 4096;
const UNKNOWN_OID = 705;
/** These literals are read when a statement is bound. */
const CLOCK_LITERAL = /'\s*(now|today|tomorrow|yesterday)/i;

/** A statement, with the command last made of it and what that was made for. */
export interface Parsed {
  statement: Statement | undefined;
  declaredTypes: (DataType | undefined)[];
  bound?: { command: Command; catalog: Catalog; scope: string };
}

export interface Description {
  fields: Field[] | undefined;
  parameterTypes: DataType[];
}

function typeOfOid(catalog: Catalog, oid: number): DataType | undefined {
  if (oid === 0 || oid === UNKNOWN_OID) return undefined;
  const type = typeFromOid(oid) ?? catalog.list('type').find(({ id }) => id === oid)?.type;
  if (!type) throw unsupported(`a parameter of the type with OID ${oid}`);
  return type;
}

function remember(session: Session, key: string, parsed: Parsed): void {
  if (key.length > RECENT_TEXT_LENGTH || CLOCK_LITERAL.test(key)) return;
  if (session.recent.size >= RECENT_TEXTS) session.recent.delete(session.recent.keys().next().value as string);
  session.recent.set(key, parsed);
}

/** A statement that is bound again whenever the catalog changes, but keeps the shape it was first described with. */
export class Prepared {
  private description: Description | undefined;
  private checked: Command | undefined;

  constructor(
    private readonly session: Session,
    private readonly parsed: Parsed,
  ) {}

  static script(session: Session, sql: string, typeOids: number[] = []): Prepared[] {
    const key = `${typeOids}:${sql}`;
    const known = sql.length < RECENT_TEXT_LENGTH && session.recent.get(key);
    if (known) return [new Prepared(session, known)];
    const declaredTypes = typeOids.map((oid) => typeOfOid(session.catalog, oid));
    const script = parseStatements(sql).map((statement) => ({ statement, declaredTypes }));
    if (script.length === 1) remember(session, key, script[0]);
    return script.map((parsed) => new Prepared(session, parsed));
  }

  static single(session: Session, sql: string, typeOids: number[] = []): Prepared {
    const script = Prepared.script(session, sql, typeOids);
    if (script.length > 1) throw new SqlError('42601', 'cannot insert multiple commands into a prepared statement');
    return script[0] ?? new Prepared(session, { statement: undefined, declaredTypes: [] });
  }

  /** Runs a statement that another one stands for, and gives its tag. */
  static run(session: Session, statement: Statement): Promise<string> {
    return session.execute(new Prepared(session, { statement, declaredTypes: [] }), [], () => undefined);
  }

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

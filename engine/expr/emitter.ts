import { isRetraction } from '../chunk/stream-chunk.js';
import type { Call, Constant, Expr, Parameter } from '../plan/expr.js';
import { comparatorOf } from '../types/compare.js';
import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { aliasOf } from '../types/names.js';
import { SqlError } from '../types/sql-error.js';
import { parseDatum } from '../types/text.js';
import { ERROR_REPORTER, type ExprContext, PARAMETERS } from './context.js';
import { implementationOf } from './implementation.js';
import type { Operand, Program } from './program.js';

/** JavaScript's own operators order these as SQL does, numbers and bigints alike. */
const NATIVELY_ORDERED = new Set([
  'boolean',
  'int2',
  'int4',
  'int8',
  'serial',
  'date',
  'time',
  'timestamp',
  'timestamptz',
]);
const OPERATORS = new Map([
  ['=', '==='],
  ['<>', '!=='],
  ['<', '<'],
  ['<=', '<='],
  ['>', '>'],
  ['>=', '>='],
]);
const TESTS = new Map<string, (operand: Operand) => string>([
  ['is null', ({ isNull }) => isNull],
  ['is not null', ({ isNull }) => `!${isNull}`],
  ['is true', ({ isNull, value }) => `!${isNull} && ${value}`],
  ['is not true', ({ isNull, value }) => `${isNull} || !${value}`],
  ['is false', ({ isNull, value }) => `!${isNull} && !${value}`],
  ['is not false', ({ isNull, value }) => `${isNull} || ${value}`],
]);

function hasNativeEquality(type: DataType): boolean {
  return (
    NATIVELY_ORDERED.has(type.kind) || type.kind === 'uuid' || (type.kind === 'text' && aliasOf(type) !== 'bpchar')
  );
}

export function leafValue(expr: Constant | Parameter, context: ExprContext): Datum {
  if (expr.kind === 'constant') return expr.text === null ? null : parseDatum(expr.text, expr.type);
  const value = context.get(PARAMETERS)?.[expr.index];
  if (value === undefined) throw new SqlError('42P02', `there is no parameter $${expr.index + 1}`);
  return value;
}

/** Hands a user's error to the reporter, unless the row is leaving and so has been reported before. */
export function failureHandler(context: ExprContext, name: string): (error: unknown, op: number) => void {
  const reporter = context.get(ERROR_REPORTER);
  return (thrown, op) => {
    const error =
      thrown instanceof RangeError ? new SqlError('54000', `${name}: the value is too large or too deep`) : thrown;
    if (!(error instanceof SqlError) || !reporter) throw error;
    if (!isRetraction(op)) reporter(error, name);
  };
}

/** Writes the statements that evaluate expressions for row `i`. A call that fails gives NULL. */
export class Emitter {
  constructor(
    private readonly program: Program,
    private readonly context: ExprContext,
  ) {}

  emit(expr: Expr): Operand {
    if (expr.kind === 'column') return this.program.input(expr.index, expr.type);
    if (expr.kind === 'constant' || expr.kind === 'parameter') {
      const value = leafValue(expr, this.context);
      return { value: this.program.bind(value), isNull: String(value === null) };
    }
    if (expr.kind === 'udf') throw new Error('a user-defined function is called for a chunk, not for a row');
    const form = this.specialForm(expr);
    if (form) return form;
    const { run, takesNulls, name, identity } = implementationOf(expr, this.context);
    const args = expr.args.map((arg) => this.emit(arg));
    if (!run) return args[0];
    const { program } = this;
    const result = program.variable();
    const values = args.map(({ value, isNull }) => (takesNulls ? `${isNull} ? null : ${value}` : value));
    program.line(`if (${takesNulls ? 'true' : allPresent(args)}) try {`);
    program.line(`const x = ${program.bind(run, identity)}(${values.join(', ')});`);
    program.line(`if (x !== null) { ${set(result, 'x')} }`);
    program.line(`} catch (error) { ${program.bind(failureHandler(this.context, name))}(error, ops[i]); }`);
    return result;
  }

  private specialForm({ name, args }: Call): Operand | undefined {
    const { program } = this;
    const test = TESTS.get(name);
    if (test) return this.known(test(this.emit(args[0])));
    if (OPERATORS.has(name) && args.length === 2) {
      const [a, b] = args.map((arg) => this.emit(arg));
      const result = program.variable();
      program.line(`if (${allPresent([a, b])}) { ${set(result, this.compare(name, a, b, args[0].type))} }`);
      return result;
    }
    switch (name) {
      case 'not': {
        const { value, isNull } = this.emit(args[0]);
        return { value: `(!${value})`, isNull };
      }
      case 'and':
      case 'or':
        return this.connective(
          name === 'or',
          args.map((arg) => () => this.emit(arg)),
        );
      case 'in':
        return this.membership(args);
      case 'is distinct from':
      case 'is not distinct from': {
        const [a, b] = args.map((arg) => this.emit(arg));
        const same = `(${allPresent([a, b])} ? ${this.compare('=', a, b, args[0].type)} : ${a.isNull} && ${b.isNull})`;
        return this.known(name === 'is distinct from' ? `!${same}` : same);
      }
      case 'nullif': {
        const [a, b] = args.map((arg) => this.emit(arg));
        const isNull = this.known(`${a.isNull} || (!${b.isNull} && ${this.compare('=', a, b, args[0].type)})`).value;
        return { value: a.value, isNull };
      }
      case 'coalesce':
        return this.block((result, leave) => {
          for (const arg of args) {
            const { value, isNull } = this.emit(arg);
            program.line(`if (!${isNull}) { ${set(result, value)} ${leave} }`);
          }
        });
      case 'case':
        return this.block((result, leave) => {
          for (let i = 0; i < args.length; i += 2) {
            const condition = i + 1 < args.length ? this.emit(args[i]) : { value: 'true', isNull: 'false' };
            program.line(`if (!${condition.isNull} && ${condition.value}) {`);
            const { value, isNull } = this.emit(args[Math.min(i + 1, args.length - 1)]);
            program.line(`if (!${isNull}) { ${set(result, value)} } ${leave} }`);
          }
        });
      default:
        return undefined;
    }
  }

  private known(code: string): Operand {
    const value = this.program.name('v');
    this.program.line(`const ${value} = ${code};`);
    return { value, isNull: 'false' };
  }

  private block(write: (result: Operand, leave: string) => void): Operand {
    const result = this.program.variable();
    const label = this.program.name('block');
    this.program.line(`${label}: {`);
    write(result, `break ${label};`);
    this.program.line('}');
    return result;
  }

  /** Stops at the first operand that decides. */
  private connective(decisive: boolean, operands: (() => Operand)[]): Operand {
    return this.block((result, leave) => {
      this.program.line(set(result, String(!decisive)));
      for (const operand of operands) {
        const { value, isNull } = operand();
        this.program.line(`if (${isNull}) ${result.isNull} = true;`);
        this.program.line(`else if (${value} === ${decisive}) { ${set(result, String(decisive))} ${leave} }`);
      }
    });
  }

  private membership([needle, ...candidates]: Expr[]): Operand {
    const { program } = this;
    const value = this.emit(needle);
    const leaves = candidates.filter((expr) => expr.kind === 'constant' || expr.kind === 'parameter');
    if (leaves.length === candidates.length) {
      const members = leaves.map((leaf) => leafValue(leaf, this.context));
      const found = program.bind(memberTest(members, needle.type));
      const result = program.variable();
      const absent = members.includes(null) ? '' : set(result, 'false');
      program.line(
        `if (!${value.isNull}) { if (${found}(${value.value})) { ${set(result, 'true')} } else { ${absent} } }`,
      );
      return result;
    }
    const matches = (candidate: Expr) => (): Operand => {
      const other = this.emit(candidate);
      return { value: this.compare('=', value, other, needle.type), isNull: `(${value.isNull} || ${other.isNull})` };
    };
    return this.connective(true, candidates.map(matches));
  }

  private compare(name: string, a: Operand, b: Operand, type: DataType): string {
    const operator = OPERATORS.get(name);
    const isNative = NATIVELY_ORDERED.has(type.kind) || ((name === '=' || name === '<>') && hasNativeEquality(type));
    if (isNative) return `(${a.value} ${operator} ${b.value})`;
    return `(${this.program.bind(comparatorOf(type), type.kind)}(${a.value}, ${b.value}) ${operator} 0)`;
  }
}

function memberTest(members: Datum[], type: DataType): (value: Datum) => boolean {
  const set = new Set(members);
  if (hasNativeEquality(type)) return (value) => set.has(value);
  const compare = comparatorOf(type);
  return (value) => members.some((member) => compare(value, member) === 0);
}

function set(variable: Operand, value: string): string {
  return `${variable.value} = ${value}; ${variable.isNull} = false;`;
}

function allPresent(operands: Operand[]): string {
  return operands.map(({ isNull }) => `!${isNull}`).join(' && ') || 'true';
}

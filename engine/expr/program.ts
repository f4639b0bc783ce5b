import { type Column, DecimalColumn, layoutOf, NumberColumn, ObjectColumn, TextColumn } from '../chunk/column.js';
import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { DataType } from '../types/data-type.js';
import { Decimal } from '../types/decimal.js';
import { checkDeadline } from './deadline.js';

/** Generated code for a value, and for whether it is NULL. The value of a NULL is unspecified. */
export interface Operand {
  value: string;
  isNull: string;
}

export type Kernel<Result> = (chunk: StreamChunk) => Result;
type Factory = (bound: unknown[], runtime: typeof RUNTIME) => Kernel<never>;

const RUNTIME = { NumberColumn, DecimalColumn, TextColumn, ObjectColumn, Decimal, checkDeadline };
const MAX_CACHED_PROGRAMS = 2000;
const factories = new Map<string, Factory>();
let compiled = 0;

/**
 * One JavaScript loop over a chunk's rows. Its source holds only names that it made up: constants, functions and
 * anything else from a user are bound as arguments.
 */
export class Program {
  private readonly bound: unknown[] = [];
  private readonly before: string[] = [];
  private readonly body: string[] = [];
  private readonly read = new Set<number>();
  /** What it calls. Programs that differ in this are kept apart, so that each call site has one target to inline. */
  private callees = '';
  private names = 0;

  name(prefix: string): string {
    return `${prefix}${this.names++}`;
  }

  bind(value: unknown, callee = ''): string {
    this.callees += callee;
    return `b${this.bound.push(value) - 1}`;
  }

  line(code: string): void {
    this.body.push(code);
  }

  /** A variable that starts as NULL. */
  variable(): Operand {
    const operand = { value: this.name('v'), isNull: this.name('n') };
    this.line(`let ${operand.value} = 0, ${operand.isNull} = true;`);
    return operand;
  }

  input(index: number, type: DataType): Operand {
    const [column, nulls, values, wide] = ['c', 'cn', 'cv', 'cw'].map((prefix) => `${prefix}${Number(index)}`);
    const layout = layoutOf(type);
    if (!this.read.has(index)) {
      this.read.add(index);
      const field = layout === 'decimal' ? 'coefficients' : 'values';
      this.before.push(`const ${column} = chunk.columns[${Number(index)}], ${nulls} = ${column}.nulls;`);
      if (layout !== 'text') this.before.push(`const ${values} = ${column}.${field}, ${wide} = ${column}.wide;`);
    }
    const number = `(${wide} === null ? ${values}[i] : ${wide}[i] ?? ${values}[i])`;
    const value = {
      number: type.kind === 'boolean' ? `(${values}[i] === 1)` : number,
      decimal: `new Decimal(${number}, ${column}.scales[i])`,
      text: `${column}.get(i)`,
      object: `${values}[i]`,
    }[layout];
    return { value, isNull: `(${nulls} !== null && ${nulls}[i] === 1)` };
  }

  /** Stores each row's value, and gives the code for the finished column. */
  output({ value, isNull }: Operand, type: DataType): string {
    const [values, nulls, wide, scales] = ['o', 'on', 'ow', 'os'].map((prefix) => this.name(prefix));
    const layout = layoutOf(type);
    if (layout === 'object') {
      this.before.push(`const ${values} = new Array(count);`);
      this.line(`${values}[i] = ${isNull} ? null : ${value};`);
      return `new ObjectColumn(${values})`;
    }
    const storage = layout === 'text' ? `new Array(count).fill('')` : 'new Float64Array(count)';
    this.before.push(`const ${values} = ${storage}; let ${nulls} = null, ${wide} = null;`);
    if (layout === 'decimal') this.before.push(`const ${scales} = new Int16Array(count);`);
    const number = (x: string): string =>
      `if (typeof ${x} === 'bigint') { (${wide} ??= [])[i] = ${x}; ${values}[i] = Number(${x}); } else ${values}[i] = ${x};`;
    const store = {
      number: type.kind === 'boolean' ? `${values}[i] = x ? 1 : 0;` : number('x'),
      decimal: `${scales}[i] = x.scale; ${number('x.coefficient')}`,
      text: `${values}[i] = x;`,
    }[layout];
    this.line(`if (${isNull}) (${nulls} ??= new Uint8Array(count))[i] = 1; else { const x = ${value}; ${store} }`);
    return {
      number: `new NumberColumn(${values}, ${nulls}, ${wide}, ${type.kind === 'boolean'})`,
      decimal: `new DecimalColumn(${values}, ${scales}, ${nulls}, ${wide})`,
      text: `new TextColumn(${values}, ${nulls})`,
    }[layout];
  }

  /** Stores 1 where the value is true, and gives the code for those bytes. */
  mask({ value, isNull }: Operand): string {
    this.before.push('const mask = new Uint8Array(count);');
    this.line(`if (!${isNull} && ${value}) mask[i] = 1;`);
    return 'mask';
  }

  finish<Result extends Column[] | Uint8Array>(result: string): Kernel<Result> {
    const source = [
      `const { ${Object.keys(RUNTIME)} } = runtime;`,
      ...this.bound.map((_, i) => `const b${i} = bound[${i}];`),
      'return (chunk) => { const { ops } = chunk, count = ops.length;',
      ...this.before,
      'for (let i = 0; i < count; i++) {',
      'if ((i & 63) === 63) checkDeadline();',
      ...this.body,
      `} return ${result}; };`,
    ].join('\n');
    const key = this.callees + source;
    let factory = factories.get(key);
    if (!factory) {
      if (factories.size >= MAX_CACHED_PROGRAMS) factories.clear();
      factory = new Function('bound', 'runtime', `${source} // ${compiled++}`) as Factory;
      factories.set(key, factory);
    }
    return factory(this.bound, RUNTIME);
  }
}

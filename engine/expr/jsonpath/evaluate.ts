import { OUTCOMES } from '../../types/compare.js';
import type { JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { isPredicate, type JsonPath, type PathExpr, type PathStep } from '../../types/jsonpath.js';
import { SqlError } from '../../types/sql-error.js';
import { regexOf } from '../regex/index.js';
import { applyMethod, compareItems, type Item, orUndefined } from './items.js';

/** Undefined is unknown. */
type Truth = boolean | undefined;

interface Place {
  /** `@` */
  current: Item;
  /** `last` */
  last: number;
  /** A step that does not fit its item gives nothing, and no error: in lax mode, and after `.**`. */
  forgives: boolean;
}

const MAX_STEPS = 2_000_000;
const ARITHMETIC = new Map(
  Object.entries({ '+': 'add', '-': 'subtract', '*': 'multiply', '/': 'divide', '%': 'remainder' } as const),
);
const COMPARISONS = new Map([...OUTCOMES].map(([name, holds]) => [{ '=': '==', '<>': '!=' }[name] ?? name, holds]));

function childrenOf(item: Item): JsonValue[] | undefined {
  return item instanceof Map ? [...item.values()] : Array.isArray(item) ? item : undefined;
}

/** One path on one document. Items come as they are found, so that those before an error count. */
export class Evaluation {
  private steps = 0;

  /** @param zone Only the `_tz` functions have one. */
  constructor(
    private readonly path: JsonPath,
    private readonly document: JsonValue,
    private readonly variables: Map<string, JsonValue>,
    private readonly zone?: string,
  ) {}

  items(): Generator<Item> {
    return this.values(this.path.root, this.start());
  }

  exists(): boolean {
    return this.hasItems(this.path.root, this.start());
  }

  private start(): Place {
    return { current: this.document, last: -1, forgives: !this.path.isStrict };
  }

  /** An item passes through a generator for each level above it, and so costs more the deeper it is. */
  private count(depth = 0): void {
    this.steps += 1 + depth;
    if (this.steps > MAX_STEPS)
      throw new SqlError('54000', `a JSON path needs more than ${MAX_STEPS} steps for this value`);
  }

  /** In strict mode an error after the first item counts too. */
  private hasItems(expr: PathExpr, place: Place): boolean {
    return this.path.isStrict ? [...this.values(expr, place)].length > 0 : !this.values(expr, place).next().done;
  }

  private *values(expr: PathExpr, place: Place): Generator<Item> {
    if (isPredicate(expr)) yield this.test(expr, place) ?? null;
    else if (expr.kind === 'literal') yield expr.value;
    else if (expr.kind === '$') yield this.document;
    else if (expr.kind === '@') yield place.current;
    else if (expr.kind === 'last') yield Decimal.fromInteger(place.last);
    else if (expr.kind === 'variable') {
      if (!this.variables.has(expr.name))
        throw new SqlError('42704', `could not find jsonpath variable "${expr.name}"`);
      yield this.variables.get(expr.name) as JsonValue;
    } else if (expr.kind === 'chain') {
      for (const item of this.values(expr.head, place)) yield* this.follow(item, expr.steps, 0, place);
    } else if (expr.kind === 'sign') {
      for (const item of this.operands(expr.operand, place)) {
        if (!(item instanceof Decimal))
          throw new SqlError('2203B', `operand of unary jsonpath operator ${expr.operator} is not a numeric value`);
        yield expr.operator === '-' ? item.negate() : item;
      }
    } else if (expr.kind === 'binary') {
      const sides = [expr.left, expr.right].map((side) => this.operands(side, place));
      const [a, b] = sides.map((items) => single(items, '22038', `operand of jsonpath operator ${expr.operator}`));
      yield a[ARITHMETIC.get(expr.operator) ?? 'add'](b);
    }
  }

  /** In lax mode an array stands for its elements. */
  private operands(expr: PathExpr, place: Place): Item[] {
    const items = [...this.values(expr, place)];
    return this.path.isStrict ? items : items.flat();
  }

  private *follow(item: Item, steps: PathStep[], index: number, place: Place): Generator<Item> {
    this.count(index);
    const step = steps[index];
    if (!step) {
      yield item;
      return;
    }
    const takesArrays =
      step.kind === 'method'
        ? step.name === 'type' || step.name === 'size'
        : !['key', 'members', 'filter'].includes(step.kind);
    const after = step.kind === 'descendants' ? { ...place, forgives: true } : place;
    for (const each of Array.isArray(item) && !this.path.isStrict && !takesArrays ? item : [item])
      for (const found of this.apply(step, each, place)) yield* this.follow(found, steps, index + 1, after);
  }

  private apply(step: PathStep, item: Item, place: Place): Iterable<Item> {
    const misfit = (code: string, message: string): Item[] => {
      if (place.forgives) return [];
      throw new SqlError(code, message);
    };
    const array = Array.isArray(item) ? item : this.path.isStrict ? undefined : [item];
    switch (step.kind) {
      case 'key':
        if (!(item instanceof Map)) return misfit('2203A', 'jsonpath member accessor can only be applied to an object');
        return item.has(step.key)
          ? [item.get(step.key) as JsonValue]
          : misfit('2203A', `JSON object does not contain key "${step.key}"`);
      case 'members':
        return item instanceof Map
          ? item.values()
          : misfit('2203C', 'jsonpath wildcard member accessor can only be applied to an object');
      case 'elements':
        return array ?? misfit('22039', 'jsonpath wildcard array accessor can only be applied to an array');
      case 'subscripts':
        return array
          ? this.subscripted(array, step.ranges, place)
          : misfit('22039', 'jsonpath array accessor can only be applied to an array');
      case 'descendants':
        return this.descendants(item, step.from, step.to);
      case 'filter':
        return this.test(step.predicate, { ...place, current: item }) ? [item] : [];
      default:
        if (step.name !== 'size') return applyMethod(step.name, item, step.args, this.zone);
        return array
          ? [Decimal.fromInteger(array.length)]
          : misfit('22039', 'jsonpath item method .size() can only be applied to an array');
    }
  }

  private *descendants(item: Item, from: number, to: number, level = 0): Generator<Item> {
    this.count(level);
    const children = childrenOf(item);
    if (level >= from || (from === Infinity && to === Infinity && level > 0 && !children)) yield item;
    if (level < to) for (const child of children ?? []) yield* this.descendants(child, from, to, level + 1);
  }

  private *subscripted(array: Item[], ranges: [PathExpr, PathExpr?][], place: Place): Generator<Item> {
    const indexOf = (expr: PathExpr): number => {
      const items = [...this.values(expr, { ...place, last: array.length - 1 })];
      const index = single(items, '22033', 'jsonpath array subscript').truncate(0).toNumber();
      if ((index | 0) !== index) throw new SqlError('22033', 'jsonpath array subscript is out of integer range');
      return index;
    };
    for (const [first, last] of ranges) {
      const from = indexOf(first);
      const to = last ? indexOf(last) : from;
      if (!place.forgives && (from < 0 || from > to || to >= array.length))
        throw new SqlError('22033', 'jsonpath array subscript is out of bounds');
      yield* array.slice(Math.max(from, 0), Math.max(to + 1, 0));
    }
  }

  private test(expr: PathExpr, place: Place): Truth {
    this.count();
    if (expr.kind === 'exists') return orUndefined(() => this.hasItems(expr.operand, place));
    if (expr.kind === 'is unknown') return this.test(expr.operand, place) === undefined;
    if (expr.kind === '!') {
      const truth = this.test(expr.operand, place);
      return truth === undefined ? truth : !truth;
    }
    if (expr.kind === 'like_regex') {
      const regex = regexOf(expr.pattern, regexFlags(expr.flags));
      return this.some(expr.operand, undefined, place, (item) =>
        typeof item === 'string' ? regex.test(item) : undefined,
      );
    }
    const { operator, left, right } = expr as PathExpr & { kind: 'binary' };
    if (operator === '&&' || operator === '||') {
      const [decisive, first] = [operator === '||', this.test(left, place)];
      if (first === decisive) return first;
      const second = this.test(right, place);
      return second === !decisive ? first : second;
    }
    const holds = COMPARISONS.get(operator);
    return this.some(left, right, place, (a, b) => {
      if (!holds) return typeof a === 'string' && typeof b === 'string' ? a.startsWith(b) : undefined;
      const order = compareItems(a, b, this.zone);
      return order === undefined ? undefined : holds(order);
    });
  }

  /** Whether any pair passes. One that is unknown outweighs those that pass only in strict mode. */
  private some(left: PathExpr, right: PathExpr | undefined, place: Place, passes: (a: Item, b: Item) => Truth): Truth {
    const sides = orUndefined(() => [this.operands(left, place), right ? this.operands(right, place) : [null]]);
    if (!sides) return undefined;
    let result: Truth = false;
    for (const a of sides[0]) {
      for (const b of sides[1]) {
        this.count();
        const truth = passes(a, b);
        if (truth === (this.path.isStrict ? undefined : true)) return truth;
        if (truth !== false) result = truth;
      }
    }
    return result;
  }
}

function single(items: Item[], code: string, role: string): Decimal {
  if (items.length === 1 && items[0] instanceof Decimal) return items[0];
  throw new SqlError(code, `${role} is not a single numeric value`);
}

/** XQuery's flags as PostgreSQL's. */
function regexFlags(flags: string): string {
  const lines = flags.includes('m') ? (flags.includes('s') ? 'w' : 'n') : flags.includes('s') ? 's' : 'p';
  return flags.replace(/[^iq]/g, '') + lines;
}

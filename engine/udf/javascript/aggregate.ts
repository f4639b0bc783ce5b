import { createHash } from 'node:crypto';
import type { FoldMaker, InvertibleFold } from '../../expr/aggregates/definition.js';
import type { FunctionObject } from '../../plan/catalog.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { Batcher } from '../batcher.js';
import { failureOf, functionError } from '../errors.js';
import { INTERPRETERS, readResults } from './functions.js';
import { decodeValue, encoderOf } from './values.js';

type Outcome = { value: unknown } | { code: string; message: string };

/** A stored format, as JSON. */
interface Group {
  /** The guest's text for it. Null before the first row. */
  state: string | null;
  rows: number;
  /** What `finish` gave, kept so that a result is retracted as it was emitted. Absent once the state has changed. */
  outcome?: Outcome;
  /** Digests of the rows that `accumulate` failed on, which `retract` must not see. */
  skipped?: string[];
  /** `retract` failed, so the state is wrong until the group is empty. */
  isSpoiled?: boolean;
}

interface Change {
  group: Group;
  sign: 1 | -1;
  args: unknown[];
}

function digestOf({ args }: Change): string {
  return createHash('sha256').update(JSON.stringify(args)).digest('base64').slice(0, 16);
}

/** The groups of one call. Their changes wait until a result is wanted, and then cross together. */
class Aggregation {
  private readonly updates: Batcher;
  private readonly finishes: Batcher;
  private readonly encoders: ((value: Datum) => unknown)[];
  private readonly unfinished = new Set<Group>();
  private changes: Change[] = [];
  private empty: Outcome | undefined;

  constructor(
    private readonly definition: FunctionObject,
    private readonly report: (error: SqlError) => void,
  ) {
    this.updates = new Batcher(definition);
    this.finishes = new Batcher(definition);
    this.encoders = definition.args.map(({ type }) => encoderOf(type));
  }

  change(group: Group, sign: 1 | -1, args: Row): void {
    if (this.definition.strict && args.includes(null)) return;
    group.outcome = undefined;
    this.unfinished.add(group);
    this.changes.push({ group, sign, args: args.map((value, i) => this.encoders[i](value)) });
    if (this.changes.length >= this.updates.size) this.update();
  }

  outcomeOf(group: Group): Outcome {
    if (group.outcome) return group.outcome;
    const isEmpty = !this.unfinished.has(group);
    if (isEmpty && this.empty) group.outcome = this.empty;
    else this.unfinished.add(group);
    while (!group.outcome) this.catchUp();
    if (isEmpty) this.empty = group.outcome;
    return group.outcome;
  }

  /** Makes one crossing of those that the results need. False if they need none. */
  catchUp(): boolean {
    if (this.changes.length > 0) this.update();
    else if (this.unfinished.size > 0) this.finish();
    else return false;
    return true;
  }

  private update(): void {
    const changes = this.changes.slice(0, this.updates.size);
    let failure: SqlError | undefined;
    const done = this.updates.step(
      0,
      changes.length,
      (from, to, allowedMs) => this.cross(changes.slice(from, to), allowedMs),
      (row, error) => {
        const change = changes[row];
        const { group, sign } = change;
        if (sign < 0) group.isSpoiled = true;
        else if (this.definition.retracts) {
          group.skipped ??= [];
          group.skipped.push(digestOf(change));
        }
        group.rows += sign;
        resetIfEmpty(group);
        failure = error;
      },
    );
    this.changes.splice(0, done);
    if (failure) this.report(failure);
  }

  private cross(changes: Change[], allowedMs: number): void {
    const skipped = new Map<Group, string[]>();
    const wanted = changes.filter((change) => {
      const { group, sign } = change;
      if (sign > 0 || !group.skipped) return true;
      const left = skipped.get(group) ?? [...group.skipped];
      skipped.set(group, left);
      const at = left.indexOf(digestOf(change));
      if (at >= 0) left.splice(at, 1);
      return at < 0;
    });
    const positions = new Map<Group, number>();
    for (const { group } of wanted) if (!positions.has(group)) positions.set(group, positions.size);
    const input = [
      [...positions.keys()].map(({ state }) => state),
      wanted.map(({ group }) => positions.get(group)),
      wanted.map(({ sign }) => sign),
      this.encoders.map((_, i) => wanted.map(({ args }) => args[i])),
    ];
    const states: unknown[] = JSON.parse(INTERPRETERS.instanceOf(this.definition).invoke('update', input, allowedMs));
    if (states.length !== positions.size || states.some((state) => typeof state !== 'string'))
      throw functionError('the state cannot be stored');
    for (const [group, position] of positions) group.state = states[position] as string;
    for (const [group, left] of skipped) group.skipped = left.length > 0 ? left : undefined;
    for (const { group, sign } of changes) group.rows += sign;
    for (const { group } of changes) resetIfEmpty(group);
  }

  private finish(): void {
    const { definition } = this;
    const groups: Group[] = [];
    for (const group of this.unfinished) if (groups.push(group) === this.finishes.size) break;
    const failed = ({ code, message }: SqlError): Outcome => ({ code, message });
    const done = this.finishes.step(
      0,
      groups.length,
      (from, to, allowedMs) => {
        const some = groups.slice(from, to);
        const states = some.map(({ state }) => state);
        const output = INTERPRETERS.instanceOf(definition).invoke('finish', states, allowedMs);
        const { wire, errors } = readResults(output, some.length, definition.returns);
        for (const [row, group] of some.entries()) {
          const error = group.isSpoiled ? functionError('the group has no result, as retract failed') : errors.get(row);
          group.outcome = error ? failed(failureOf(definition, error)) : { value: wire[row] };
        }
      },
      (row, error) => {
        groups[row].outcome = failed(error);
      },
    );
    for (const group of groups.slice(0, done)) this.unfinished.delete(group);
  }
}

function resetIfEmpty(group: Group): void {
  if (group.rows === 0) Object.assign(group, { state: null, skipped: undefined, isSpoiled: undefined });
}

/** `report` gets the rows that fail. They are left out of the result. */
export function javascriptFolds(
  definition: FunctionObject,
  report: (error: SqlError) => void,
): FoldMaker<InvertibleFold> {
  const aggregation = new Aggregation(definition, report);
  return (saved) => {
    const group: Group = saved === undefined ? { state: null, rows: 0 } : JSON.parse(saved);
    return {
      add: (args) => aggregation.change(group, 1, args),
      remove: (args) => aggregation.change(group, -1, args),
      catchUp: () => aggregation.catchUp(),
      result() {
        const outcome = aggregation.outcomeOf(group);
        if ('code' in outcome) throw new SqlError(outcome.code, outcome.message);
        return decodeValue(outcome.value, definition.returns);
      },
      save() {
        aggregation.outcomeOf(group);
        return JSON.stringify(group);
      },
    };
  };
}

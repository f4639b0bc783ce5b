/** The numbers that were drawn to make something, and those of its parts. Where one is missing it is 0, the simplest choice. */
export interface Trace {
  kind: string;
  draws: number[];
  parts: Trace[];
}

/** Seeded choices that leave a trace, so that what they made can be made again, simpler. */
export class Choices {
  private trace: Trace = { kind: '', draws: [], parts: [] };
  private replayed: Trace | undefined;

  constructor(private state: number) {
    this.state = Math.imul(state, 0x2545f491);
  }

  /** Makes something afresh, or as `given` says. */
  traced<T>(kind: string, make: () => T, given?: Trace): { value: T; trace: Trace } {
    const [outer, outerReplayed] = [this.trace, this.replayed];
    const trace: Trace = { kind, draws: [], parts: [] };
    this.replayed = given ?? (outerReplayed && (outerReplayed.parts[outer.parts.length] ?? emptied(trace)));
    this.trace = trace;
    const value = make();
    if (outer.kind) outer.parts.push(trace);
    [this.trace, this.replayed] = [outer, outerReplayed];
    return { value, trace };
  }

  part<T>(kind: string, make: () => T): T {
    return this.traced(kind, make).value;
  }

  below(limit: number): number {
    const draw = (this.replayed ? (this.replayed.draws[this.trace.draws.length] ?? 0) : this.next()) % limit;
    this.trace.draws.push(draw);
    return draw;
  }

  oneIn(times: number): boolean {
    return this.below(times) === times - 1;
  }

  /** The text, one time in so many. */
  maybe(times: number, make: () => string): string {
    return this.part('option', () => (this.oneIn(times) ? make() : ''));
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  oneOf<T>(...choices: (() => T)[]): T {
    return this.part('choice', () => this.pick(choices)());
  }

  several<T>(most: number, make: () => T): T[] {
    return this.part('list', () => Array.from({ length: 1 + this.below(most) }, () => this.part('item', make)));
  }

  private next(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    const mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    return Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 8;
  }
}

function emptied({ kind }: Trace): Trace {
  return { kind, draws: [], parts: [] };
}

function* within(trace: Trace): Generator<Trace> {
  for (const part of trace.parts) yield* [part, ...within(part)];
}

/** Each trace that is one step simpler: a part stands for the whole, a part is left out, or one draw is 0. */
export function* simplifications(trace: Trace): Generator<Trace> {
  yield emptied(trace);
  for (const part of within(trace)) if (part.kind === trace.kind) yield part;
  for (const [i, draw] of trace.draws.entries()) if (draw > 0) yield { ...trace, draws: trace.draws.with(i, 0) };
  for (const [i, part] of trace.parts.entries()) {
    if (trace.kind === 'list' && trace.parts.length > 1)
      yield { ...trace, draws: [trace.parts.length - 2], parts: trace.parts.toSpliced(i, 1) };
    for (const simpler of simplifications(part)) yield { ...trace, parts: trace.parts.with(i, simpler) };
  }
}

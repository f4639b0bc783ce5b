import type { FunctionObject } from '../plan/catalog.js';
import { limitsOf } from './limits.js';

const IDLE_MS = 60_000;
/** How many times its time limit a function that failed to load waits for another try. */
const RETRY_FACTOR = 10;

export interface Instance {
  /** It was stopped at a point from which it cannot go on. */
  readonly isBroken: boolean;
}

/** Where one function runs on this thread. Its instance is made on first use, and anew when it breaks. */
class Sandbox<T extends Instance> {
  isIdle = false;
  private current: T | undefined;
  private failure: { error: unknown; until: number } | undefined;

  constructor(
    readonly definition: FunctionObject,
    private readonly create: () => T,
  ) {}

  get instance(): T {
    if (this.current && !this.current.isBroken) return this.current;
    // Loading may itself run out of time, which must not happen again for each row.
    if (this.failure && performance.now() < this.failure.until) throw this.failure.error;
    try {
      this.current = this.create();
      return this.current;
    } catch (error) {
      this.failure = { error, until: performance.now() + RETRY_FACTOR * limitsOf(this.definition).timeoutMs };
      throw error;
    }
  }
}

/** A language's sandboxes, shared by the queries and actors of a thread, and let go when idle. */
export class Sandboxes<T extends Instance> {
  private readonly open = new Map<number, Sandbox<T>>();
  private sweeper: NodeJS.Timeout | undefined;

  /** @param prepare Does what all of a function's instances share, and gives what makes one. */
  constructor(private readonly prepare: (definition: FunctionObject) => () => T) {}

  instanceOf(definition: FunctionObject): T {
    let sandbox = this.open.get(definition.id);
    if (!sandbox || !isSame(sandbox.definition, definition)) {
      sandbox = new Sandbox(definition, this.prepare(definition));
      this.open.set(definition.id, sandbox);
      this.sweeper ??= setInterval(() => this.sweep(), IDLE_MS).unref();
    }
    sandbox.isIdle = false;
    return sandbox.instance;
  }

  private sweep(): void {
    for (const [id, sandbox] of this.open) {
      if (sandbox.isIdle) this.open.delete(id);
      sandbox.isIdle = true;
    }
  }
}

function isSame(a: FunctionObject, b: FunctionObject): boolean {
  return a === b || (a.definition === b.definition && a.body === b.body);
}

/** An evaluation gave up at its deadline. Its caller tries again with fewer rows. */
export class Overrun extends Error {}

let deadline = Number.POSITIVE_INFINITY;

/** Runs synchronous work, which may throw `Overrun` once it has taken `millis`. */
export function withDeadline<T>(millis: number, work: () => T): T {
  deadline = performance.now() + millis;
  try {
    return work();
  } finally {
    deadline = Number.POSITIVE_INFINITY;
  }
}

/** For a loop over rows to call now and then. */
export function checkDeadline(): void {
  if (deadline !== Number.POSITIVE_INFINITY && performance.now() > deadline) throw new Overrun();
}

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Reads a duration that the schema has accepted, such as `1m30s`. A bare number counts milliseconds. */
export function toMilliseconds(duration: string | number): number {
  if (typeof duration === 'number') return duration;
  let total = 0;
  for (const [, count, unit] of duration.matchAll(/(\d+)(ms|s|m|h)/g)) total += Number(count) * MILLISECONDS[unit];
  return total;
}

/** Reads a Kubernetes quantity that the schema has accepted, such as `512Mi` or `250m`. */
export function fromQuantity(quantity: string | number): number {
  const [, count, prefix, binary] = /^(.*?)(?:([mkKMGTPE])(i)?)?$/.exec(String(quantity)) as RegExpExecArray;
  if (prefix === 'm') return Number(count) / 1000;
  const power = prefix ? 'KMGTPE'.indexOf(prefix.toUpperCase()) + 1 : 0;
  return Number(count) * (binary ? 1024 : 1000) ** power;
}

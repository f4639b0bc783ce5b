import { pino } from 'pino';

export const log = pino({ name: 'operator', level: process.env.WEIR_LOG_LEVEL ?? 'info' }, process.stderr);

export function messageOf(error: unknown): string {
  // A failed connection to a name with several addresses has no message of its own.
  if (error instanceof AggregateError) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

import { type Logger, pino } from 'pino';

export type { Logger };

/** JSON lines on stderr, written at once so that a crash loses none. */
export function createLogger(name: string): Logger {
  return pino(
    { name, level: process.env.WEIR_LOG_LEVEL ?? 'info', base: {}, formatters: { level: (level) => ({ level }) } },
    pino.destination({ dest: 2, sync: true }),
  );
}

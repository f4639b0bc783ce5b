import { pino } from 'pino';

export const log = pino({ name: 'operator', level: process.env.WEIR_LOG_LEVEL ?? 'info' }, process.stderr);

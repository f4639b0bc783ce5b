import { choice, type Declaration, flag, text } from './options.js';

/** A sink that discards its rows, for measuring a query. It has no writer: its job keeps no change log. */
export const BLACKHOLE: Declaration = {
  options: { type: choice(['append-only', 'upsert']), primary_key: text(), force_append_only: flag() },
};

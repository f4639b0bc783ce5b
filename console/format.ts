import type { JobSummary } from '../engine/client/console-api.js';

export const UNKNOWN = '–';

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const precise = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

export function count(value: number | undefined): string {
  return value === undefined ? UNKNOWN : compact.format(value < 10 ? Math.round(value * 10) / 10 : Math.round(value));
}

export function counted(value: number, noun: string): string {
  return `${value.toLocaleString('en')} ${noun}${value === 1 ? '' : 's'}`;
}

export function percent(share: number | undefined): string {
  if (share === undefined) return UNKNOWN;
  return share >= 0.0005 && share < 0.01 ? '<1%' : `${Math.round(share * 100)}%`;
}

export function bytes(value: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(value, 1)) / 10));
  return `${precise.format(Math.round((value / 1024 ** power) * 10) / 10)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export function duration(seconds: number): string {
  return seconds < 1 ? `${precise.format(seconds * 1000)} ms` : `${precise.format(seconds)} s`;
}

export function clock(millis: number): string {
  return new Date(millis).toLocaleTimeString('en-GB');
}

/** With the day, unless that is today. */
export function moment(millis: number): string {
  const date = new Date(millis);
  if (date.toDateString() === new Date().toDateString()) return clock(millis);
  return `${date.toLocaleDateString('en-GB', { day: 'numeric', month: 'short' })} ${clock(millis).slice(0, 5)}`;
}

export function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${/[.!?]$/.test(text) ? '' : '.'}`;
}

/** `materializedView` is `Materialized view`. */
export function inWords(identifier: string): string {
  const words = identifier.replace(/(?<=.)[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`);
  return words.charAt(0).toUpperCase() + words.slice(1).replace(/(?<=[a-z])N$/, ' N');
}

export function nameOf({ schema, name }: JobSummary): string {
  return schema === 'public' ? name : `${schema}.${name}`;
}

import type { Field } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { choice, type Declaration, flag, integer, ON_ERROR, readOptions } from '../options.js';
import { type EventKind, FIELDS, type NexmarkField } from './events.js';

const KINDS_HELD = { integer: ['int4', 'int8'], text: ['text'], time: ['timestamp', 'timestamptz'] };

export const NEXMARK_OPTIONS = {
  'nexmark.table.type': choice(['person', 'auction', 'bid'], { required: true, fixed: true }),
  'nexmark.split.num': integer([1, 1024], { default: 8, fixed: true }),
  'nexmark.event.num': integer([0], { default: Number.MAX_SAFE_INTEGER }),
  'nexmark.min.event.gap.in.ns': integer([0], { default: 100_000 }),
  'nexmark.use.real.time': flag({ default: false }),
  ...ON_ERROR,
};

export function fieldOf(kind: EventKind, { name, type }: Field): NexmarkField {
  if (!Object.hasOwn(FIELDS[kind], name)) {
    const hint = `Its columns are ${Object.keys(FIELDS[kind]).join(', ')}.`;
    throw new SqlError('42703', `a Nexmark ${kind} has no column "${name}"`, { hint });
  }
  const kinds = KINDS_HELD[FIELDS[kind][name].holds];
  if (!kinds.includes(type.kind)) throw new SqlError('42804', `column "${name}" must be ${kinds.join(' or ')}`);
  return FIELDS[kind][name];
}

export const NEXMARK: Declaration = {
  options: NEXMARK_OPTIONS,
  isNative: true,
  check({ connector, columns }) {
    const kind = readOptions(NEXMARK_OPTIONS, connector.options)['nexmark.table.type'];
    for (const column of columns) if (kind && !column.hidden && !column.generated) fieldOf(kind, column);
  },
};

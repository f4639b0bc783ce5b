import { SqlError } from '../types/sql-error.js';
import { CONVENTIONS } from './formats/typed-text.js';
import { type Declaration, flag, text } from './options.js';

export const WEBHOOK_READING = { ...CONVENTIONS, allow_missing_columns: flag() };

export const WEBHOOK: Declaration = {
  options: { 'webhook.token': text({ required: true, secret: true }), ...WEBHOOK_READING },
  check({ kind }) {
    if (kind !== 'table') throw new SqlError('22023', 'a webhook needs a table', { hint: 'Use CREATE TABLE.' });
  },
};

import { SqlError } from '../types/sql-error.js';
import { CONVENTIONS } from './formats/typed-text.js';
import { type Declaration, text } from './options.js';

export const WEBHOOK: Declaration = {
  options: { 'webhook.token': text({ required: true, secret: true }), ...CONVENTIONS },
  check({ kind }) {
    if (kind !== 'table') throw new SqlError('22023', 'a webhook needs a table', { hint: 'Use CREATE TABLE.' });
  },
};

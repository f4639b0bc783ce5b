import { SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig } from '../connector.js';

/** `Order ID`, `orderId` and `order_id` are one name. */
export function foldName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

/** `userId` and `user_id` are one name. A sign before a name, as in `_id` or `@type`, tells it from the plain one. */
export function foldMemberName(name: string): string {
  return name.toLowerCase().replace(/(?<=[\p{L}\p{N}])[-_ ](?=[\p{L}\p{N}])/gu, '');
}

export function listNames(names: string[]): string {
  const shown = names.slice(0, 12).map((name) => `"${name.trim().slice(0, 63)}"`);
  return shown.join(', ') + (names.length > shown.length ? ', …' : '');
}

/**
 * By column, its position among a file's `names`. A file may lack columns, or have others. Where it does both, a column
 * has likely been renamed, and reading NULL for it would be a silent loss.
 *
 * @param supplied The columns that the file's path gives, if the file does not.
 */
export function matchNames(
  names: string[],
  config: Pick<ConnectorConfig, 'columns' | 'primaryKey'>,
  allowsMissing: boolean | undefined,
  holder: string,
  supplied: readonly string[] = [],
): Map<string, number> {
  const columns = config.columns.map(({ name }) => name);
  const positions = new Map<string, number>();
  const trimmed = names.map((name) => name.trim());
  const folded = trimmed.map((name) => (columns.includes(name) ? '' : foldName(name)));
  for (const column of columns) {
    const [among, name] = trimmed.includes(column) ? [trimmed, column] : [folded, foldName(column)];
    const position = name === '' ? -1 : among.indexOf(name);
    if (position < 0) continue;
    if (among.lastIndexOf(name) > position) throw new SqlError('42701', `${holder} names "${column}" more than once`);
    positions.set(column, position);
  }
  const used = new Set(positions.values());
  const missing = columns.filter((column) => !positions.has(column) && !supplied.includes(column));
  const others = trimmed.filter((name, position) => !used.has(position) && name !== '');
  const missingKey = config.primaryKey.map((position) => columns[position]).filter((name) => missing.includes(name));
  if (missingKey.length > 0) throw new SqlError('42703', `${holder} lacks the key column ${listNames(missingKey)}`);
  if (missing.length === 0 || others.length === 0 || allowsMissing) return positions;
  const remedy =
    'rename them, or set the option allow_missing_columns (allowMissingColumns in a manifest) to read NULL';
  throw new SqlError('42703', `${holder} lacks ${listNames(missing)}, and has ${listNames(others)}; ${remedy}`);
}

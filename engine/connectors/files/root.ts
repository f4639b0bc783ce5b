import { relative, resolve, sep } from 'node:path';
import type { ConnectorSpec } from '../../plan/connector-spec.js';
import { SqlError } from '../../types/sql-error.js';

export const DIRECTORY_OPTIONS = ['posix_fs.root', 'fs.path'];

/** The directory that a connector reads or writes, if it has one. */
export function directoryOf(options: ConnectorSpec['options']): string | undefined {
  const path = options.find(([name]) => DIRECTORY_OPTIONS.includes(name))?.[1];
  return typeof path === 'string' ? path : undefined;
}

export function requireWithin(root: string, path: string, shown = path): void {
  if (relative(root, resolve(root, path)).split(sep)[0] !== '..') return;
  throw new SqlError('42501', `"${shown}" is outside the files root, ${root}`);
}

/** Refuses a statement at once where the path alone tells. Links are known only to the workers, which check each use. */
export function checkDirectory(connector: ConnectorSpec | undefined, filesRoot: string | undefined): void {
  const path = directoryOf(connector?.options ?? []);
  if (path !== undefined && filesRoot !== undefined) requireWithin(filesRoot, path);
}

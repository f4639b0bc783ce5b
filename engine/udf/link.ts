import { createReadStream } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf, SqlError } from '../types/sql-error.js';
import { MAX_MODULE_BYTES } from './limits.js';

const TIMEOUT_MS = 30_000;

async function download(link: string): Promise<AsyncIterable<Uint8Array>> {
  const response = await fetch(link, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.ok && response.body) return response.body;
  await response.body?.cancel();
  throw new Error(`the server answered ${response.status}`);
}

async function open(path: string, filesRoot: string | undefined): Promise<AsyncIterable<Uint8Array>> {
  const root = filesRoot === undefined ? undefined : await realpath(filesRoot);
  const isInside = (file: string): boolean => !root || file.startsWith(root.endsWith(sep) ? root : root + sep);
  const named = resolve(root ?? '.', path);
  // A missing file outside the root is refused like any other, so that the error does not tell what exists there.
  const file = await realpath(named).catch(() => named);
  if (!isInside(file)) throw new SqlError('42501', `a module's file must be under ${filesRoot}`);
  if (!(await stat(file)).isFile()) throw new Error('it is not a file');
  return createReadStream(file);
}

function sourceOf(link: string, filesRoot: string | undefined): Promise<AsyncIterable<Uint8Array>> {
  if (/^https?:\/\//i.test(link)) return download(link);
  if (link.startsWith('fs://')) return open(link.slice('fs://'.length), filesRoot);
  if (link.startsWith('file://')) return open(fileURLToPath(link), filesRoot);
  throw new SqlError('22023', 'a link must start with https://, http://, fs:// or file://');
}

/** The bytes at a link. It stops just past the size that a module may have. */
export async function readLink(link: string, filesRoot: string | undefined): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  let length = 0;
  try {
    for await (const part of await sourceOf(link, filesRoot)) {
      parts.push(part);
      length += part.length;
      if (length > MAX_MODULE_BYTES) break;
    }
  } catch (error) {
    if (error instanceof SqlError) throw error;
    throw new SqlError('58030', `cannot read the module: ${messageOf((error as Error).cause ?? error)}`);
  }
  return Buffer.concat(parts);
}

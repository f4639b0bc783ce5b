import { isAbsolute, relative, resolve, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { realPathOf } from '../../connectors/files/directory.js';
import { usesPodIdentity } from '../../connectors/files/options.js';
import { DIRECTORY_OPTIONS } from '../../connectors/files/root.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { OptionValue } from '../../plan/connector-spec.js';
import type { DdlContext } from './context.js';
import type { Draft } from './draft.js';
import { requireRight } from './users.js';

/** The parts of `path` below `folder`; undefined if it lies outside. */
function partsBelow(folder: string, path: string): string[] | undefined {
  const way = relative(folder, path);
  return isAbsolute(way) || way.split(sep)[0] === '..' ? undefined : way.split(sep);
}

async function isOpenToAll(given: OptionValue, { openFolders = [], closedFolders = [] }: DdlContext): Promise<boolean> {
  // A secret can be altered to name any other path.
  if (typeof given !== 'string') return false;
  const real = (path: string): Promise<string> => realPathOf(resolve(path));
  const path = await real(given).catch(() => undefined);
  if (path === undefined) return false;
  const [open, closed] = await Promise.all(
    [openFolders, closedFolders].map((folders) => Promise.all(folders.map(real))),
  );
  const isPlain = (parts: string[] | undefined): boolean => parts?.every((part) => !part.startsWith('.')) === true;
  // A source reads the folders within its own, but for hidden ones.
  if (closed.some((folder) => partsBelow(folder, path) || isPlain(partsBelow(path, folder)))) return false;
  return open.some((folder) => isPlain(partsBelow(folder, path)));
}

/** A connector acts with the server's rights, so only a superuser may point one at what those rights reach. */
export async function checkConnectorRights({ id, connector }: RelationObject, draft: Draft): Promise<void> {
  const options = connector?.options;
  if (!options || isDeepStrictEqual(options, draft.before.catalog.relation(id)?.connector?.options)) return;
  if (usesPodIdentity(options)) {
    const action = "use the server's AWS identity; give s3.credentials.access and s3.credentials.secret";
    requireRight(draft, 'superuser', `${action}, or set enable_config_load = 'false' for a public bucket`);
  }
  // With a files root, the workers hold every user to it.
  if (draft.context.filesRoot !== undefined) return;
  for (const [name, path] of options) {
    if (DIRECTORY_OPTIONS.includes(name) && !(await isOpenToAll(path, draft.context)))
      requireRight(draft, 'superuser', "use the server's files outside the manifests' folders");
  }
}

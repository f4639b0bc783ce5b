import type { ConnectorConfig, ConnectorContext } from '../connector.js';
import { readOptions } from '../options.js';
import { Directory } from './directory.js';
import type { Folder } from './folder.js';
import { BUCKET } from './options.js';
import { directoryOf } from './root.js';

export async function openFolder(
  { options, identity }: ConnectorConfig,
  { filesRoot }: ConnectorContext,
): Promise<Folder> {
  const path = directoryOf(options);
  if (path !== undefined) return new Directory(path, filesRoot, identity);
  const { Bucket } = await import('./bucket.js');
  return new Bucket(readOptions(BUCKET, options));
}

import type { SourceConnector } from '../connector.js';
import { listFiles } from './listing.js';
import { FileReader } from './reader.js';

/** Each file is a split. */
export const fileSource: SourceConnector = {
  listSplits: async (config, context) => [...(await listFiles(config, context)).keys()].sort(),
  createReader: (config, context) => new FileReader(config, context),
};

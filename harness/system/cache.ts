import { homedir } from 'node:os';
import { join } from 'node:path';

/** Holds what is downloaded or compiled once, and kept between runs. */
export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'weir');

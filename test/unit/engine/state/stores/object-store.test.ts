import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { openObjectStore } from '../../../../../engine/state/stores/open.js';
import { storeSuite } from '../../../../../harness/rigs/store-suite.js';

// In memory where there is such a folder: these tests sync hundreds of files.
const directory = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'weir-store-'));
afterAll(() => rmSync(directory, { recursive: true }));

storeSuite(() => openObjectStore(mkdtempSync(join(directory, 'store-'))));

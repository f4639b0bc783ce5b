import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import type { Logger } from './logger.js';

const RELOAD_INTERVAL_MS = 2000;

export interface KeyPair {
  cert: string;
  key: string;
}

export function readKeyPair(directory: string): KeyPair {
  return {
    cert: readFileSync(join(directory, 'tls.crt'), 'utf8'),
    key: readFileSync(join(directory, 'tls.key'), 'utf8'),
  };
}

export function readCa(directory: string): string {
  return readFileSync(join(directory, 'ca.crt'), 'utf8');
}

/** Calls `onChange` with each new pair that is valid. Polls, because a mounted Secret changes by a swap of symlinks. */
export function watchKeyPair(directory: string, logger: Logger, onChange: (pair: KeyPair) => void): () => void {
  let current = readKeyPair(directory);
  const timer = setInterval(() => {
    try {
      const pair = readKeyPair(directory);
      if (pair.cert === current.cert && pair.key === current.key) return;
      createSecureContext(pair);
      current = pair;
      onChange(pair);
      logger.info('reloaded the TLS certificate');
    } catch (error) {
      logger.warn({ err: error }, 'cannot load the new TLS certificate; keeping the old one');
    }
  }, RELOAD_INTERVAL_MS).unref();
  return () => clearInterval(timer);
}

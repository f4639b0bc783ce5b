import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from '../../engine/meta/commands/commands.js';
import type { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';

/** The write of a segment, or of the manifest that commits something. */
export type StoreEvent = Command['kind'] | 'checkpoint' | 'compaction' | 'segment';
export type Moment = `${'before' | 'after'} ${StoreEvent}`;

/** `flaky` fails some requests, and loses the answers to some writes. `corrupt` damages what is read of segments. */
export type StoreCondition = 'slow' | 'flaky' | 'failing' | 'full' | 'corrupt';

export interface Cut {
  /** The process whose outgoing connections are cut. */
  pid: number;
  metaPort: number;
  /** Those to meta, or those to other workers and to S3. By default all. */
  only?: 'meta' | 'others';
  silently: boolean;
}

/** Gives orders to saboteur.mjs, which runs in the processes that are started with `env`. */
export class Sabotage {
  private readonly folder = mkdtempSync(join(tmpdir(), 'weir-sabotage-'));
  readonly env: Record<string, string>;

  constructor(store: 'directory' | 's3' = 'directory') {
    this.env = {
      NODE_OPTIONS: `--import=${new URL('saboteur.mjs', import.meta.url)}`,
      WEIR_SABOTAGE: this.folder,
      WEIR_SABOTAGE_STORE: new URL(`../../dist/engine/state/stores/${store}.js`, import.meta.url).href,
    };
  }

  /** Signals a process, by default the writer, when the moment next comes. */
  setTrap(moment: Moment, signal: 'SIGKILL' | 'SIGSTOP', pid?: number): void {
    this.give(moment, { signal, pid });
  }

  isSet(moment: Moment): boolean {
    return existsSync(join(this.folder, moment));
  }

  sprung(moment: Moment): Promise<void> {
    return eventually(() => assert(!this.isSet(moment), `nothing came to the trap ${moment}`));
  }

  /** Kills meta at each of these moments, and starts it again. Gives the code of the error that `action` met, if any. */
  async crashMeta(engine: TestEngine, moments: Moment[], action: () => Promise<unknown>): Promise<string | undefined> {
    for (const moment of moments) this.setTrap(moment, 'SIGKILL');
    const outcome = action().then(
      () => undefined,
      (error) => error.code ?? error.message,
    );
    for (const _ of moments) {
      const hasCrashed = () => engine.processes.get('meta')?.signalCode === 'SIGKILL';
      await eventually(() => assert(hasCrashed(), `nothing came to ${moments.filter((moment) => this.isSet(moment))}`));
      await engine.startMeta();
    }
    await engine.ready();
    return outcome;
  }

  async whileStoreIs<T>(condition: StoreCondition, action: () => Promise<T>): Promise<T> {
    this.give('store', condition);
    return action().finally(() => rmSync(join(this.folder, 'store')));
  }

  async whileCachesAreFull<T>(action: () => Promise<T>): Promise<T> {
    this.give('cache', 'full');
    return action().finally(() => rmSync(join(this.folder, 'cache')));
  }

  cut(cut: Cut): void {
    this.give('cut', { ...cut, id: randomUUID() });
  }

  close(): void {
    rmSync(this.folder, { recursive: true });
  }

  private give(name: string, order: unknown): void {
    writeFileSync(join(this.folder, 'next'), JSON.stringify(order));
    renameSync(join(this.folder, 'next'), join(this.folder, name));
  }
}

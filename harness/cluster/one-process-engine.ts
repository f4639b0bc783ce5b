import { fileURLToPath } from 'node:url';
import { eventually } from '../system/eventually.js';
import { TestEngine } from './engine.js';

const PROGRAM = fileURLToPath(new URL('one-process.mjs', import.meta.url));

/** A whole cluster in one process, for tests of what queries mean: it takes a fraction of the CPU time of separate ones. */
export class OneProcessEngine extends TestEngine {
  static readonly WORKERS = ['c0', 'c1', 'c2'];

  constructor(private readonly barrierIntervalMs = 60_000) {
    super({
      env: { WEIR_CHECK_WRITES: '1', NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --max-semi-space-size=32` },
    });
  }

  override async start(): Promise<this> {
    const ports = await this.spawn('engine', [this.store, this.barrierIntervalMs], PROGRAM);
    [this.metaPort, this.sqlPort, this.httpPort] = [(ports as { meta?: number }).meta as number, ports.sql, ports.http];
    await this.place(...OneProcessEngine.WORKERS);
    return this;
  }

  /** After each barrier, every actor evicts what it holds beyond so many bytes. */
  limitCaches(cacheLimit: number | undefined): void {
    this.processes.get('engine')?.send({ cacheLimit });
  }

  /** Cuts every connection within the cluster, so that all actors are built again from the store. */
  async recover(): Promise<void> {
    const before = await this.metric('weir_recoveries_total');
    this.processes.get('engine')?.send('cut');
    await eventually(async () => {
      if ((await this.metric('weir_recoveries_total')) === before) throw new Error('no recovery has begun');
    });
    await this.ready();
  }
}

let shared: OneProcessEngine | undefined;

/** One for each test worker, which keeps its code warm; a new one if that has been stopped. Tests drop what they make. */
export async function sharedEngine(): Promise<OneProcessEngine> {
  if (!shared?.processes.has('engine')) shared = await new OneProcessEngine().start();
  return shared;
}

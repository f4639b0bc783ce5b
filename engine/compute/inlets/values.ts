import { StreamChunk } from '../../chunk/stream-chunk.js';
import { evaluateConstant } from '../../expr/compile.js';
import type { ValuesNode } from '../../plan/node.js';
import type { StateTable } from '../../state/state-table.js';
import type { Inlet, InletHost } from './inlet.js';
import { readProgress } from './progress.js';

const EMITTED = 'emitted';

export class ValuesInlet implements Inlet {
  readonly isIdle = true;
  private readonly progress: StateTable;
  private isDue = false;

  constructor(
    private readonly node: ValuesNode,
    private readonly host: InletHost,
  ) {
    this.progress = host.openProgress(node.tables[0]);
  }

  async configure(): Promise<void> {
    this.isDue = this.host.vnodes().has(0) && (await readProgress(this.progress, [EMITTED])).size === 0;
  }

  async pump(): Promise<boolean> {
    if (!this.isDue) return false;
    this.isDue = false;
    this.progress.insert([EMITTED, '']);
    const rows = this.node.rows.map((row) => row.map((expr) => evaluateConstant(expr, this.host.expr)));
    await this.host.feed(StreamChunk.fromRows(this.node.types, rows));
    return true;
  }

  hasReached(): boolean {
    return !this.isDue;
  }

  onBarrier(): void {}
}

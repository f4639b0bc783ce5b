import type { PlanNode } from '../../plan/node.js';
import type { Barrier } from '../../rpc/barrier.js';
import type { Output, Watermark } from '../../stream/executor.js';
import { Dispatcher, type DispatchHost } from '../exchange/dispatcher.js';
import type { ActorChange } from './change.js';

/** All that an actor sends: a dispatcher for each edge, by the node that the edge taps. */
export class ActorOutputs {
  rows = 0;
  /** For the graph. */
  readonly taps = new Map<number, Output>();
  private readonly dispatchers = new Map<number, Map<string, Dispatcher>>();
  /** By tap and column, the last one. A reader that joins would otherwise wait until it rises. */
  private readonly watermarks = new Map<number, Map<number, Watermark>>();

  /** @param edges A job's own edges exist from its start. Later ones only ever tap its last node. */
  constructor(
    private readonly nodes: PlanNode[],
    edges: ActorChange['outputs'],
    private readonly host: DispatchHost,
  ) {
    for (const tap of new Set([nodes.length - 1, ...edges.map((edge) => edge.tap)])) {
      const dispatchers = new Map<string, Dispatcher>();
      const watermarks = new Map<number, Watermark>();
      this.dispatchers.set(tap, dispatchers);
      this.watermarks.set(tap, watermarks);
      this.taps.set(tap, {
        chunk: async (chunk) => {
          this.rows += chunk.cardinality;
          if (dispatchers.size === 0) return;
          const compact = chunk.compact();
          for (const dispatcher of dispatchers.values()) await dispatcher.chunk(compact);
        },
        watermark: async (watermark) => {
          watermarks.set(watermark.column, watermark);
          for (const dispatcher of dispatchers.values()) dispatcher.watermark(watermark);
        },
      });
    }
  }

  update({ outputs, removedOutputs }: ActorChange): void {
    for (const dispatchers of this.dispatchers.values()) {
      for (const id of removedOutputs) {
        dispatchers.get(id)?.close();
        dispatchers.delete(id);
      }
    }
    for (const edge of outputs) {
      const dispatchers = this.dispatchers.get(edge.tap) as Map<string, Dispatcher>;
      const known = dispatchers.get(edge.id);
      if (known) known.update(edge);
      else dispatchers.set(edge.id, new Dispatcher(edge, this.nodes[edge.tap].types, this.host));
      for (const watermark of this.watermarks.get(edge.tap)?.values() ?? [])
        dispatchers.get(edge.id)?.watermark(watermark);
    }
  }

  barrier(barrier: Barrier, idle: boolean): void {
    for (const dispatchers of this.dispatchers.values()) {
      for (const dispatcher of dispatchers.values()) dispatcher.barrier(barrier, idle);
    }
  }

  close(): void {
    for (const dispatchers of this.dispatchers.values()) {
      for (const dispatcher of dispatchers.values()) dispatcher.close();
    }
  }
}

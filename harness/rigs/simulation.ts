import { expect } from 'vitest';
import { isRetraction, type StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../../engine/chunk/stream-chunk.js';
import { vnodesOf } from '../../engine/chunk/vnode.js';
import { VNODE_COUNT, VnodeBitmap } from '../../engine/chunk/vnode-bitmap.js';
import { ExprContext } from '../../engine/expr/context.js';
import type { PlanNode } from '../../engine/plan/node.js';
import { compact } from '../../engine/state/compaction/merge-parts.js';
import { type OwnedTable, SlotStore } from '../../engine/state/slot-store.js';
import { MemoryStore } from '../../engine/state/stores/memory.js';
import { Version, type VersionDelta } from '../../engine/state/version.js';
import { pick } from '../../engine/stream/changes.js';
import type { Watermark } from '../../engine/stream/executor.js';
import { Graph } from '../../engine/stream/graph.js';
import type { Scratch } from '../../engine/stream/spill/scratch.js';
import { stateLayouts } from '../../engine/stream/state-layout.js';
import type { DataType } from '../../engine/types/data-type.js';
import type { Row } from '../../engine/types/datum.js';
import { formatDatum } from '../../engine/types/text.js';

/** Gives seeded integers below a bound. */
export function randomIntegers(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (bound: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}

export function textOf(types: readonly DataType[], row: Row) {
  return row.map((value, column) => (value === null ? null : formatDatum(value, types[column])));
}

interface Worker {
  graph: Graph;
  context: { vnodes: VnodeBitmap };
  tables: OwnedTable[];
}

/** Runs a fragment as several actors over the real store, and checks every change that it emits. */
export class Simulation {
  private readonly objects = new MemoryStore();
  readonly store = new SlotStore(this.objects, Version.EMPTY, { cacheBytes: 1 << 16, memTableBytes: 500 });
  private readonly view = new Map<string, string>();
  private readonly nodes: PlanNode[];
  private workers: Worker[] = [];
  private owners: number[] = [];
  private epoch = 0;

  /** @param dispatch For each inlet, the columns that choose a row's actor. */
  constructor(
    nodes: PlanNode[],
    private readonly dispatch: (number[] | 'broadcast')[],
    private readonly random: (bound: number) => number,
  ) {
    let id = 0;
    this.nodes = nodes.map((node) => ({
      ...node,
      tables: stateLayouts(node, pick(nodes, node.inputs)).map((layout) => ({ ...layout, id: id++ })),
    }));
  }

  get rows() {
    return [...this.view.values()].sort();
  }

  get cacheBytes() {
    return this.workers.reduce((sum, { graph }) => sum + graph.cacheBytes, 0);
  }

  async evict(bytes: number) {
    for (const { graph } of this.workers) await graph.evict(bytes);
  }

  /** At first, or right after a barrier: new executors over the stored tables. */
  async recover() {
    const count = this.dispatch.every((columns) => columns.length > 0) ? 1 + this.random(3) : 1;
    for (const table of this.workers.flatMap(({ tables }) => tables)) table.close();
    this.deal(count);
    this.workers = Array.from({ length: count }, (_, index) => this.makeWorker(index));
    for (const { graph } of this.workers) await graph.start();
  }

  /** Right after a barrier. */
  async moveVnodes() {
    this.deal(this.workers.length);
    for (const [index, { graph, context, tables }] of this.workers.entries()) {
      context.vnodes = this.vnodesOfWorker(index);
      for (const table of tables) table.setVnodes(context.vnodes);
      await graph.vnodesChanged();
    }
  }

  async chunk(inlet: number, chunk: StreamChunk) {
    const columns = this.dispatch[inlet];
    const { types } = this.nodes[inlet];
    const vnodes =
      columns === 'broadcast' ? undefined : vnodesOf(pick(chunk.columns, columns), pick(types, columns), chunk.length);
    for (const [index, { graph }] of this.workers.entries()) {
      await graph.chunk(
        inlet,
        vnodes ? chunk.withVisibility(vnodes.map((vnode) => Number(this.owners[vnode] === index))) : chunk,
      );
      if (this.random(8) === 0) await graph.evict((graph.cacheBytes * this.random(10)) / 10);
    }
    await this.store.spill();
  }

  async watermark(inlet: number, watermark: Watermark) {
    for (const { graph } of this.workers) await graph.watermark(inlet, watermark);
  }

  async barrier() {
    this.epoch++;
    for (const { graph } of this.workers) await graph.barrier();
    const sealed = this.workers.flatMap(({ tables }) => tables.flatMap((table) => table.seal(this.epoch) ?? []));
    this.commit(await this.store.upload(sealed));
    for (const [tableId, files] of this.store.version.tables) {
      const tiers = [...new Set(files.parts.map((part) => part.tier as number))].slice(this.random(2));
      if (tiers.length < 2 || this.random(3) > 0) continue;
      const inputs = files.parts.filter((part) => tiers.includes(part.tier as number));
      const order = { inputs, cleanings: files.cleanings, keepsTombstones: inputs[0] !== files.parts[0] };
      this.commit({ compaction: { tableId, tiers, parts: await compact(this.objects, order) } });
    }
    const upset = this.random(6);
    if (upset === 0) await this.recover();
    if (upset === 1) await this.moveVnodes();
  }

  private commit(delta: Omit<VersionDelta, 'id'>) {
    this.store.advance({ ...delta, id: this.store.version.id + 1 });
  }

  private deal(count: number) {
    this.owners = Array.from({ length: VNODE_COUNT }, () => this.random(count));
  }

  private vnodesOfWorker(index: number) {
    return VnodeBitmap.of([...this.owners.keys()].filter((vnode) => this.owners[vnode] === index));
  }

  private makeWorker(index: number): Worker {
    const tables: OwnedTable[] = [];
    const context = {
      expr: ExprContext.EMPTY,
      vnodes: this.vnodesOfWorker(index),
      isBatch: false,
      table: (schema: OwnedTable['schema']) => {
        tables.push(this.store.open(schema, { vnodes: context.vnodes }));
        return tables[tables.length - 1];
      },
    };
    const watermarks: number[] = [];
    const graph = new Graph(this.nodes, context, {
      chunk: async (chunk) => this.accept(chunk, watermarks),
      watermark: async ({ column, value }) => {
        expect(value).toBeGreaterThanOrEqual(watermarks[column] ?? Number.NEGATIVE_INFINITY);
        watermarks[column] = value as number;
      },
    });
    return { graph, context, tables };
  }

  private accept(chunk: StreamChunk, watermarks: number[]) {
    const { types, key, appendOnly } = this.nodes[this.nodes.length - 1];
    const rows = chunk.rows();
    const keys = rows.map((row) => JSON.stringify(pick(textOf(types, row), key as number[])));
    for (const [i, row] of rows.entries()) {
      const op = chunk.ops[i];
      const text = JSON.stringify(textOf(types, row));
      if (appendOnly) expect(op).toBe(0);
      if (op === UPDATE_DELETE) expect([chunk.ops[i + 1], keys[i + 1]]).toEqual([UPDATE_INSERT, keys[i]]);
      if (op === UPDATE_INSERT) expect(chunk.ops[i - 1]).toBe(UPDATE_DELETE);
      if (watermarks.some((least, column) => row[column] !== null && (row[column] as number) < least)) {
        throw new Error(`${text} is behind the watermarks ${watermarks}`);
      }
      expect(this.view.get(keys[i])).toBe(isRetraction(op) ? text : undefined);
      if (isRetraction(op)) this.view.delete(keys[i]);
      else this.view.set(keys[i], text);
    }
  }
}

/** The rows that the nodes give as a SELECT. */
export async function runBatch(nodes: PlanNode[], inputs: StreamChunk[], scratch?: Scratch) {
  const { types } = nodes[nodes.length - 1];
  const rows: string[] = [];
  const table = () => expect.unreachable('a SELECT keeps no state');
  const graph = new Graph(
    nodes.map((node) => ({ ...node, key: null })),
    { expr: ExprContext.EMPTY, vnodes: VnodeBitmap.ALL, isBatch: true, table, scratch },
    {
      async chunk(chunk) {
        expect(chunk.ops.some(Boolean)).toBe(false);
        rows.push(...chunk.rows().map((row) => JSON.stringify(textOf(types, row))));
      },
      watermark: async () => {},
    },
  );
  // The memory budget may ask at any time.
  expect(graph.cacheBytes).toBe(0);
  await graph.start();
  for (const [inlet, chunk] of inputs.entries()) for (const piece of chunk.split(7)) await graph.chunk(inlet, piece);
  await graph.barrier();
  return rows.sort();
}

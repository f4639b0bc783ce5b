import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { PlanNode } from '../plan/node.js';
import { createExecutor } from './create-executor.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import type { BuildGraph } from './recursive/step.js';

/** Unwinds an executor whose output nothing wants any more. */
const UNWANTED = Symbol('unwanted');

interface Vertex {
  kind: PlanNode['kind'];
  /** Absent for an inlet. */
  executor: Executor | undefined;
  inputs: Vertex[];
  consumers: { vertex: Vertex; input: number }[];
  tap: Output | undefined;
  output: Output;
  isWanted: boolean;
  hasEnded: boolean;
}

/** The executors of a list of plan nodes. Messages are pushed in at its inlets, one call at a time. */
export class Graph {
  private readonly vertices: Vertex[] = [];
  private readonly executors: Executor[];
  private hasStarted = false;
  /** The executor that is at work, or was last. */
  private active: Vertex | undefined;

  /** @param output Takes the last node's output; or, by position, that of any nodes. */
  constructor(
    nodes: readonly PlanNode[],
    private readonly context: ExecutorContext,
    output: Output | ReadonlyMap<number, Output>,
  ) {
    const taps = 'chunk' in output ? new Map([[nodes.length - 1, output]]) : output;
    // A recursion waits for its step's rows in each round, so the step cannot put any aside on disk.
    const stepContext = context.scratch ? { ...context, scratch: undefined } : context;
    const buildGraph: BuildGraph = (step, stepOutput) => new Graph(step, stepContext, stepOutput);
    for (const [position, node] of nodes.entries()) {
      const inputs = node.inputs.map((input) => nodes[input]);
      const vertex: Vertex = {
        kind: node.kind,
        executor: createExecutor(node, inputs, context, buildGraph),
        inputs: node.inputs.map((input) => this.vertices[input]),
        consumers: [],
        tap: taps.get(position),
        output: {
          chunk: (chunk) => this.pushChunk(vertex, chunk),
          watermark: (watermark) => this.pushWatermark(vertex, watermark),
        },
        isWanted: true,
        hasEnded: false,
      };
      for (const [input, upstream] of vertex.inputs.entries()) upstream.consumers.push({ vertex, input });
      this.vertices.push(vertex);
    }
    this.executors = this.vertices.flatMap((vertex) => vertex.executor ?? []);
  }

  async start(): Promise<void> {
    for (const executor of this.executors) await executor.start?.();
    this.hasStarted = true;
    if (this.executors.some((executor) => executor.isSatisfied)) this.markUnwanted();
  }

  /** The kind of the node that is at work: where an error arose, or where a long computation most likely is. */
  get activeOperator(): string | undefined {
    return this.active?.kind;
  }

  /** @param inlet The position of an inlet node. */
  chunk(inlet: number, chunk: StreamChunk): Promise<void> {
    return this.pushChunk(this.vertices[inlet], chunk).catch(ignoreUnwanted);
  }

  watermark(inlet: number, watermark: Watermark): Promise<void> {
    return this.pushWatermark(this.vertices[inlet], watermark);
  }

  async barrier(): Promise<void> {
    for (const vertex of this.vertices) {
      if (this.context.isBatch) await this.finish(vertex);
      else if (vertex.executor?.onBarrier) {
        this.active = vertex;
        await vertex.executor.onBarrier(vertex.output).catch(ignoreUnwanted);
      }
    }
  }

  /** In a SELECT: the inlets, in the order of feeding that holds back the fewest rows. A join's right side is first. */
  get inlets(): number[] {
    const seen = new Set<Vertex>();
    const visit = (vertex: Vertex): void => {
      if (seen.has(vertex)) return;
      seen.add(vertex);
      for (const input of vertex.executor?.onInputEnd ? vertex.inputs.toReversed() : vertex.inputs) visit(input);
    };
    for (const vertex of this.vertices.toReversed()) visit(vertex);
    return [...seen].filter((vertex) => !vertex.executor).map((vertex) => this.vertices.indexOf(vertex));
  }

  /** In a SELECT: the inlet has no more rows. What depends on ended inlets alone finishes now, not at the barrier. */
  async end(inlet: number): Promise<void> {
    await this.finish(this.vertices[inlet]);
    for (const vertex of this.vertices) {
      if (vertex.executor && vertex.inputs.every((input) => input.hasEnded)) await this.finish(vertex);
    }
  }

  /** In a SELECT: false once every LIMIT above the inlet is full. */
  wants(inlet: number): boolean {
    return this.vertices[inlet].isWanted;
  }

  async vnodesChanged(): Promise<void> {
    for (const executor of this.executors) await executor.onVnodesChanged?.();
  }

  /** In a SELECT, all that its executors hold. */
  get cacheBytes(): number {
    // Executors make their caches as they start, which may wait for the store.
    if (!this.hasStarted) return 0;
    return this.executors.reduce((sum, executor) => sum + (executor.cacheBytes ?? 0), 0);
  }

  /** Shrinks the caches to `bytes` in all, the largest first. It takes effect soonest right after a barrier. */
  async evict(bytes: number): Promise<void> {
    let total = this.cacheBytes;
    for (const executor of this.executors.toSorted((a, b) => (b.cacheBytes ?? 0) - (a.cacheBytes ?? 0))) {
      if (total <= bytes) return;
      const size = executor.cacheBytes ?? 0;
      await executor.evict?.(Math.max(0, size - (total - bytes)));
      total -= size;
    }
  }

  close(): void {
    for (const executor of this.executors) executor.close?.();
  }

  private async pushChunk(from: Vertex, given: StreamChunk): Promise<void> {
    const chunk = given.compact();
    // Work that gives no rows, or gives them only to the tap, must end its turn all the same.
    if (chunk.length === 0 || from.consumers.length === 0) await this.context.beforeChunk?.();
    if (chunk.length === 0) return;
    for (const { vertex, input } of from.consumers) {
      if (!vertex.isWanted) continue;
      const pause = this.context.beforeChunk?.();
      if (pause) await pause;
      const executor = vertex.executor as Executor;
      this.active = vertex;
      await executor.onChunk(chunk, input, vertex.output).catch(ignoreUnwanted);
      if (from.executor) this.active = from;
      if (executor.isSatisfied) this.markUnwanted();
    }
    await from.tap?.chunk(chunk);
    if (!from.isWanted) throw UNWANTED;
  }

  private async pushWatermark(from: Vertex, watermark: Watermark): Promise<void> {
    for (const { vertex, input } of from.consumers) await vertex.executor?.onWatermark(watermark, input, vertex.output);
    await from.tap?.watermark(watermark);
  }

  private async finish(vertex: Vertex): Promise<void> {
    if (vertex.hasEnded) return;
    vertex.hasEnded = true;
    if (vertex.isWanted) await vertex.executor?.onBarrier?.(vertex.output).catch(ignoreUnwanted);
    for (const { vertex: consumer, input } of vertex.consumers) {
      if (consumer.isWanted) await consumer.executor?.onInputEnd?.(input, consumer.output).catch(ignoreUnwanted);
    }
  }

  private markUnwanted(): void {
    for (const vertex of this.vertices.toReversed()) {
      vertex.isWanted =
        vertex.tap !== undefined ||
        vertex.consumers.some(({ vertex: consumer }) => consumer.isWanted && !consumer.executor?.isSatisfied);
    }
  }
}

function ignoreUnwanted(error: unknown): void {
  if (error !== UNWANTED) throw error;
}

import { columnOf } from '../../chunk/column.js';
import { CHUNK_ROWS, DELETE, INSERT, isRetraction, StreamChunk } from '../../chunk/stream-chunk.js';
import type { RecursiveUnionNode } from '../../plan/node.js';
import type { StateTable } from '../../state/state-table.js';
import type { DataType } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import type { Executor, ExecutorContext, Output } from '../executor.js';
import { report } from '../report.js';
import { Agenda, type Derivation } from './agenda.js';
import { Ceiling } from './ceiling.js';
import { Allowance, runaway, VIEW_LIMITS } from './limits.js';
import { Repetition } from './repetition.js';
import { type BuildGraph, rowIdentifier, rowTypes, Step } from './step.js';

/** A row in one round: how often the step gives it, and how many copies of it are in the result. */
interface Tally {
  round: number;
  derived: number;
  admitted: number;
}

interface History {
  row: Row;
  /** By round, ascending. */
  tallies: Tally[];
  wasPresent: boolean;
}

/** Few enough that the allowance is checked often. */
const ROWS_PER_FEED = 1024;

class Changes {
  private readonly rows: Row[] = [];
  private readonly ops: number[] = [];

  add(op: number, row: Row): void {
    this.ops.push(op);
    this.rows.push(row);
  }

  chunks(types: DataType[]): StreamChunk[] {
    return this.rows.length === 0 ? [] : StreamChunk.fromRows(types, this.rows, this.ops).split(CHUNK_ROWS);
  }
}

/**
 * WITH RECURSIVE in a view. With W(0) the base term and W(r + 1) = step(W(r)), less the rows of earlier rounds for
 * UNION, the result is the sum of all W(r). The step is an ordinary incremental plan over (row, round), and round r
 * depends only on earlier rounds. So a change is settled round by round, lowest first, and visits only the rounds and
 * rows that it alters. A cycle cannot keep a row alive: what the row derives lies in later rounds, and has been
 * retracted by the time those are looked at.
 */
export class RecursiveUnionExecutor implements Executor {
  private readonly types: DataType[];
  private readonly identify;
  private readonly table: StateTable;
  private readonly ceiling: Ceiling;
  private readonly step: Step;
  private readonly agenda = new Agenda();
  /** The rows that this barrier has touched. */
  private histories = new Map<string, History>();
  private allowance = new Allowance(VIEW_LIMITS);
  private repetition: Repetition | undefined;
  private exceeded: string | undefined;

  constructor(
    private readonly node: RecursiveUnionNode,
    private readonly context: ExecutorContext,
    buildGraph: BuildGraph,
  ) {
    this.types = rowTypes(node);
    this.identify = rowIdentifier(this.types);
    this.table = context.table(node.tables[0]);
    this.ceiling = new Ceiling(context.table(node.tables[1]));
    this.step = new Step(node, buildGraph, (chunk) => this.schedule(chunk, true));
  }

  async start(): Promise<void> {
    await this.ceiling.load();
    await this.step.graph.start();
  }

  async onChunk(chunk: StreamChunk, input: number): Promise<void> {
    if (input === 0) this.schedule(chunk, false);
    else await this.step.feed(input, chunk);
  }

  async onWatermark(): Promise<void> {}

  async onBarrier(output: Output): Promise<void> {
    await this.step.graph.barrier();
    await this.settleAgenda(output);
    if (this.ceiling.mayBeLifted) {
      await this.retryHeldRows();
      await this.settleAgenda(output);
    }
    this.ceiling.mayBeLifted = false;
    if (!this.node.all) for (const chunk of this.netChanges().chunks(this.node.types)) await output.chunk(chunk);
    if (this.exceeded) report(this.context.expr, 'WITH RECURSIVE', runaway(this.exceeded));
    this.repetition = undefined;
    this.histories = new Map();
    this.allowance = new Allowance(VIEW_LIMITS);
    this.exceeded = undefined;
  }

  async onVnodesChanged(): Promise<void> {
    await this.ceiling.load();
    await this.step.graph.vnodesChanged();
  }

  get cacheBytes(): number {
    return this.step.graph.cacheBytes;
  }

  evict(bytes: number): Promise<void> {
    return this.step.graph.evict(bytes);
  }

  close(): void {
    this.step.graph.close();
  }

  private async settleAgenda(output: Output): Promise<void> {
    const { endless } = this.node;
    for (let next = this.agenda.takeFirst(); next; next = this.agenda.takeFirst()) {
      for (let start = 0; start < next.derivations.length; start += ROWS_PER_FEED) {
        const derivations = next.derivations.slice(start, start + ROWS_PER_FEED);
        await this.load(derivations);
        const changes = new Changes();
        for (const derivation of derivations) this.settle(derivation, next.round, changes);
        if (endless && this.allowance.isSuspect(next.round)) this.repetition ??= new Repetition(endless, this.types);
        for (const chunk of changes.chunks(this.node.types)) {
          await this.step.feed(0, chunk);
          if (this.node.all) await output.chunk(chunk);
        }
      }
      await this.step.graph.barrier();
    }
  }

  private async retryHeldRows(): Promise<void> {
    const held = await this.ceiling.lift();
    if (held.length > 0) this.exceeded = undefined;
    const { columns } = StreamChunk.fromRows(
      this.types,
      held.map(({ row }) => row),
    );
    for (const [i, identity] of this.identify(columns, held.length).entries())
      this.agenda.add(held[i].round, { identity, row: held[i].row, change: 0 });
  }

  private schedule(chunk: StreamChunk, isDerived: boolean): void {
    this.repetition?.note(chunk);
    for (const [i, identity] of this.identify(chunk.columns, chunk.length).entries()) {
      const row = chunk.row(i);
      const round = isDerived ? (row.splice(this.types.length)[0] as number) + 1 : 0;
      const change = isRetraction(chunk.ops[i]) ? -1 : 1;
      if (isDerived && change > 0) this.allowance.spend(identity.length);
      this.agenda.add(round, { identity, row, change });
    }
  }

  private async load(derivations: Derivation[]): Promise<void> {
    const missing = derivations.filter(({ identity }) => !this.histories.has(identity));
    if (missing.length === 0) return;
    const keys = this.types.map((type, column) =>
      columnOf(
        type,
        missing.map(({ row }) => row[column]),
      ),
    );
    const { rows, offsets } = await this.table.lookup(keys, missing.length);
    for (const [i, { identity, row }] of missing.entries()) {
      const history: History = { row, tallies: [], wasPresent: false };
      for (let position = offsets[i]; position < offsets[i + 1]; position++) {
        history.row = rows.row(position);
        const [round, derived, admitted] = history.row.splice(this.types.length) as number[];
        history.tallies.push({ round, derived, admitted });
        history.wasPresent ||= admitted > 0;
      }
      this.histories.set(identity, history);
    }
  }

  /** All earlier rounds are final by now. */
  private settle({ identity, change }: Derivation, round: number, changes: Changes): void {
    const history = this.histories.get(identity) as History;
    const { row, tallies } = history;
    const position = tallies.findLastIndex((tally) => tally.round < round) + 1;
    if (tallies[position]?.round !== round) tallies.splice(position, 0, { round, derived: 0, admitted: 0 });
    const tally = tallies[position];
    tally.derived += change;

    const holder = this.node.all ? undefined : tallies.find(({ admitted }) => admitted > 0);
    let due = this.node.all ? tally.derived : Number(tally.derived > 0 && (!holder || holder.round >= round));
    const limit = due > tally.admitted && round > 0 ? this.limitAt(round) : undefined;
    if (limit) {
      due = tally.admitted;
      this.exceeded ??= limit;
      this.ceiling.hold(row, round);
    } else this.ceiling.release(row, round);
    this.ceiling.mayBeLifted ||= change < 0 && round >= this.ceiling.round;
    if (holder && holder.round > round && due > 0) this.admit(row, holder, 0, changes);
    this.admit(row, tally, due, changes);
    if (tally.derived === 0) tallies.splice(position, 1);

    if (this.node.all || tallies.some(({ admitted }) => admitted > 0)) return;
    const heir = tallies.find((later) => later.round > round);
    if (heir) this.agenda.add(heir.round, { identity, row, change: 0 });
  }

  private limitAt(round: number): string | undefined {
    const limit = this.allowance.exceeded(round, this.repetition?.isProven);
    return limit ?? (round >= this.ceiling.round ? `${this.ceiling.round - 1} rounds` : undefined);
  }

  private admit(row: Row, tally: Tally, copies: number, changes: Changes): void {
    while (tally.admitted < copies) changes.add(INSERT, [...row, tally.round, tally.admitted++]);
    while (tally.admitted > copies) changes.add(DELETE, [...row, tally.round, --tally.admitted]);
    const stored = [...row, tally.round, tally.derived, tally.admitted];
    if (tally.derived === 0) this.table.delete(stored);
    else this.table.insert(stored);
  }

  /** A row that only moved to another round is no change to the readers of a UNION. */
  private netChanges(): Changes {
    const changes = new Changes();
    for (const { row, tallies, wasPresent } of this.histories.values()) {
      const isPresent = tallies.some(({ admitted }) => admitted > 0);
      if (isPresent !== wasPresent) changes.add(isPresent ? INSERT : DELETE, [...row, null, null]);
    }
    return changes;
  }
}

import type { Branch, Logical, LogicalColumn } from '../logical.js';
import { outputColumns } from '../optimizer/tree.js';
import { lowerAggregate } from './aggregate.js';
import { lowerFilter } from './filter.js';
import { lowerScan, lowerSystemScan, lowerValues } from './inlets.js';
import { lowerJoin } from './lower-join.js';
import type { StepInlets } from './lowering.js';
import { Lowering } from './lowering.js';
import { renamed } from './operators.js';
import { lowerLimit, lowerWindow } from './ordered.js';
import { lowerRecursion } from './recursion.js';
import { lowerHop, lowerProjectSet, lowerUnion } from './row-wise.js';
import { Signatures } from './signature.js';
import type { Stream } from './stream.js';

/** Turns an optimized plan into streams. A view computes equal subplans once. */
export class Translator extends Lowering {
  private readonly signatures = new Signatures();
  private readonly lowered = new Map<number, { plan: Logical; stream: Stream }>();
  private readonly bodies = new Map<Branch, Stream>();
  /** Set within a recursive term. */
  private step: StepInlets | undefined;

  lower(plan: Logical): Stream {
    const given = this.step?.inlet(plan);
    if (given) return given;
    if (!this.isIncremental) return this.lowerNode(plan);
    const { shape, names } = this.signatures.of(plan);
    const earlier = this.lowered.get(shape);
    if (!earlier) {
      const stream = this.lowerNode(plan);
      this.lowered.set(shape, { plan, stream });
      return stream;
    }
    const originals = new Map([...this.signatures.of(earlier.plan).names].map(([id, name]) => [name, id]));
    const columns = outputColumns(plan);
    const sources = columns.map(({ id }) => originals.get(names.get(id) as number) as number);
    return this.rename(earlier.stream, sources, columns);
  }

  private rename(stream: Stream, sources: number[], columns: LogicalColumn[]): Stream {
    const pairs = columns.map(({ id }, i): [number, number] => [sources[i], id]);
    const present = pairs.filter(([from]) => stream.columns.has(from));
    return renamed(stream, present, this.columns);
  }

  private lowerNode(plan: Logical): Stream {
    switch (plan.kind) {
      case 'scan':
        return lowerScan(this, plan);
      case 'systemScan':
        return lowerSystemScan(this, plan);
      case 'values':
        return lowerValues(this, plan);
      case 'filter':
        return lowerFilter(this, plan);
      case 'project':
        return this.project(this.lower(plan.input), plan.computed);
      case 'projectSet':
        return lowerProjectSet(this, plan);
      case 'hop':
        return lowerHop(this, plan, this.lower(plan.input));
      case 'join':
        return lowerJoin(this, plan);
      case 'aggregate':
        return lowerAggregate(this, plan);
      case 'window':
        return lowerWindow(this, plan);
      case 'limit':
        return lowerLimit(this, plan);
      case 'setOperation':
        return lowerUnion(this, plan);
      case 'shared': {
        const body = this.bodies.get(plan.body) ?? this.lower(plan.body.plan);
        this.bodies.set(plan.body, body);
        return this.rename(body, plan.body.output, plan.columns);
      }
      case 'recursiveUnion':
        return lowerRecursion(this, plan);
      case 'backReference':
        throw new Error('a back reference stands outside its recursion');
    }
  }

  within(step: StepInlets): Lowering {
    const inner = new Translator({ ...this.statement, emitOnWindowClose: false });
    inner.step = step;
    return inner;
  }
}

import type { ExprContext } from '../../expr/context.js';
import type { JoinNode, PlanNode } from '../../plan/node.js';
import type { Datum } from '../../types/datum.js';
import { compileOfValue } from '../evaluate.js';
import type { Watermark } from '../executor.js';
import { LeastWatermark } from '../least-watermark.js';

/** No row of `side` whose `column` is below `value` will match again. */
export interface Expiry extends Watermark {
  side: number;
}

interface Rule {
  side: number;
  column: number;
  otherColumn: number;
  bound: (watermark: Datum) => Datum;
  cleans: boolean;
  least: LeastWatermark;
}

/**
 * A row that a join emits is new, and so above its side's watermark, or is met by a new row, and so above the bound
 * that the other side's watermark sets. For a key that bound is the watermark itself.
 */
export class JoinWatermarks {
  private readonly rules: Rule[] = [];

  constructor(
    private readonly node: JoinNode,
    private readonly inputs: PlanNode[],
    context: ExprContext,
  ) {
    const add = (rule: Omit<Rule, 'least'>): void => {
      if (this.rules.some(({ side, column, cleans }) => side === rule.side && column === rule.column && cleans)) return;
      this.rules.push({ ...rule, least: new LeastWatermark(inputs[rule.side].types[rule.column], 2) });
    };
    const keys = [node.leftKeys, node.rightKeys];
    const addKey = (position: number): void => {
      for (const side of [0, 1]) {
        const cleans = position === node.windowKey;
        add({
          side,
          column: keys[side][position],
          otherColumn: keys[1 - side][position],
          bound: (value) => value,
          cleans,
        });
      }
    };
    if (node.windowKey !== undefined) addKey(node.windowKey);
    for (const { side, column, otherColumn, bound } of node.expiries ?? []) {
      const type = inputs[1 - side].types[otherColumn];
      add({ side, column, otherColumn, bound: compileOfValue(bound, type, context), cleans: true });
    }
    for (const position of node.leftKeys.keys()) addKey(position);
  }

  advance(input: number, watermark: Watermark): { outputs: Watermark[]; expiries: Expiry[] } {
    const outputs: Watermark[] = [];
    const expiries: Expiry[] = [];
    for (const { side, column, otherColumn, bound, cleans, least } of this.rules) {
      const isOwn = input === side;
      if (watermark.column !== (isOwn ? column : otherColumn)) continue;
      const value = least.advance(Number(isOwn), isOwn ? watermark.value : bound(watermark.value));
      if (value === null) continue;
      if (cleans) expiries.push({ side, column, value });
      const joined = side * this.inputs[0].types.length + column;
      for (const [position, source] of this.node.output.entries()) {
        if (source === joined) outputs.push({ column: position, value });
      }
    }
    return { outputs, expiries };
  }
}

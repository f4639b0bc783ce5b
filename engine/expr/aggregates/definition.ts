import type { AggregateCall, SortKey } from '../../plan/expr.js';
import type { Datum, Row } from '../../types/datum.js';
import type { ExprContext } from '../context.js';

/** An aggregate in the making. */
export interface Fold {
  add(args: Row): void;
  /** Leaves the fold as it is. `direct` holds the arguments before WITHIN GROUP. */
  result(direct: Row): Datum;
  /** For a fold that puts work off until `result`: does a moment of that work. False if none was left. */
  catchUp?(): boolean;
}

/** A fold whose result depends only on the multiset of its rows, so that any of them can be taken out again. */
export interface InvertibleFold extends Fold {
  remove(args: Row): void;
  /** A stored format. */
  save(): string;
}

export type FoldMaker<F extends Fold = Fold> = (saved?: string) => F;

interface DefinitionBase {
  /** As `parseSignature` reads them. An ordered-set aggregate's ordered column comes last. */
  signatures: string[];
  description: string;
  /** A row is left out if one of the arguments at these positions is NULL. By default, all. */
  strictIn?: number[];
  orderedSet?: boolean;
  /** Made by the planner, and unknown to SQL. */
  internal?: boolean;
}

/** Keeps a summary of constant size. */
export interface InvertibleDefinition extends DefinitionBase {
  strategy: 'invertible';
  fold(call: AggregateCall, context: ExprContext): FoldMaker<InvertibleFold>;
}

/** `min` and `max`: keep their result, and under retractions a count of each distinct value. */
export interface ExtremeDefinition extends DefinitionBase {
  strategy: 'extreme';
  descending: boolean;
  fold(call: AggregateCall, context: ExprContext): FoldMaker;
}

/** Keeps its rows in order, and folds them again when they change. */
export interface OrderedDefinition extends DefinitionBase {
  strategy: 'ordered';
  /** What orders the rows ahead of the call's own ORDER BY. */
  leadingOrder?(call: AggregateCall): SortKey[];
  /** Takes its rows last to first. */
  backwards?: boolean;
  /** The result follows from this many of the first rows. */
  rowsNeeded?: number;
  fold(call: AggregateCall, context: ExprContext): FoldMaker;
}

export type AggregateDefinition = InvertibleDefinition | ExtremeDefinition | OrderedDefinition;

export function signaturesOf(name: string, ...forms: string[]): string[] {
  return forms.map((form) => `${name}${form}`);
}

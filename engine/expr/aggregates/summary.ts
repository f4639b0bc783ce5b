import type { Datum, Row } from '../../types/datum.js';
import type { InvertibleFold } from './definition.js';

/** An invertible fold that counts its rows, and is NULL over none. It is saved as its parts, between spaces. */
export abstract class Summary implements InvertibleFold {
  protected count: number;

  constructor(savedCount = '0') {
    this.count = Number(savedCount);
  }

  protected abstract apply(args: Row, sign: number): void;
  protected abstract value(): Datum;
  protected abstract parts(): unknown[];

  add(args: Row): void {
    this.count++;
    this.apply(args, 1);
  }

  remove(args: Row): void {
    this.count--;
    this.apply(args, -1);
  }

  result(): Datum {
    return this.count === 0 ? this.empty() : this.value();
  }

  save(): string {
    return [this.count, ...this.parts()].join(' ');
  }

  protected empty(): Datum {
    return null;
  }
}

export function partsOf(saved: string | undefined): (string | undefined)[] {
  return saved?.split(' ') ?? [];
}

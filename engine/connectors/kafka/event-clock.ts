import type { Column } from '../../chunk/column.js';
import { Partition } from './partition.js';

/**
 * Holds a source's watermark at its slowest partition, so that a backlog makes no row late. That includes the
 * partitions of other actors, as of the last checkpoint, because a rescale may bring any of them here.
 */
export class EventClock {
  /** Nothing is known of the others before the first checkpoint. */
  private elsewhere = -Infinity;

  constructor(private readonly partitions: ReadonlyMap<string, Partition>) {}

  get heldAt(): number | undefined {
    let least = this.elsewhere;
    for (const partition of this.partitions.values())
      if (!partition.isCaughtUp) least = Math.min(least, partition.time);
    return least === Infinity ? undefined : least;
  }

  observe(times: Column, partitionOf: (row: number) => number): void {
    if (times.layout !== 'number') return;
    const byNumber = new Map([...this.partitions.values()].map((partition) => [partition.number, partition]));
    for (let row = 0; row < times.length; row++) {
      const partition = byNumber.get(partitionOf(row)) as Partition;
      if (times.nulls?.[row] !== 1 && times.values[row] > partition.time) partition.time = times.values[row];
    }
  }

  /** Before a partition moves to another actor. */
  release(split: string): void {
    const partition = this.partitions.get(split);
    if (partition && !partition.isCaughtUp) this.elsewhere = Math.min(this.elsewhere, partition.time);
  }

  learn(offsets: [split: string, offset: string][]): void {
    const others = offsets.filter(([split]) => !this.partitions.has(split));
    this.elsewhere = Math.min(...others.map(([, offset]) => Partition.heldIn(offset)));
  }
}

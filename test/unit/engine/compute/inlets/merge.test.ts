import { expect, test } from 'vitest';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { channelName } from '../../../../../engine/compute/exchange/channel.js';
import { Exchange } from '../../../../../engine/compute/exchange/exchange.js';
import { MergeInlet } from '../../../../../engine/compute/inlets/merge.js';
import { INT4 } from '../../../../../engine/types/data-type.js';

const EDGE = { node: 0, generation: 1 };

/** Each sender has queued a chunk for each of its times. Gives the times in the order they are read. */
async function readingOrder(timesBySender: number[][], hasWatermarks: boolean) {
  const exchange = new Exchange('here', expect.unreachable);
  const read = [];
  const merge = new MergeInlet([INT4], {
    actorId: 9,
    node: 0,
    slot: { exchange },
    edges: () => [{ ...EDGE, senders: [...timesBySender.keys()] }],
    wake: () => {},
    feed: async (chunk) => void read.push(chunk.row(0)[0]),
    feedWatermark: async () => {},
  });
  merge.configure();
  for (const [sender, times] of timesBySender.entries()) {
    const inbox = exchange.openInbox(channelName(sender, 9, EDGE), { wake: () => {} });
    for (const value of times) {
      if (hasWatermarks) inbox.put({ kind: 'watermark', watermark: { column: 0, value } });
      inbox.put({ kind: 'chunk', chunk: StreamChunk.fromRows([INT4], new Array(4096).fill([value])), cost: 1 });
    }
  }
  while (await merge.pump());
  return read;
}

const SLOW_AND_FAST = [
  [1, 2, 3, 4],
  [10, 20, 30, 40],
];

test('senders without watermarks take turns', async () => {
  expect(await readingOrder(SLOW_AND_FAST, false)).toEqual([10, 1, 20, 2, 30, 3, 40, 4]);
});

test('the sender that is behind in event time is read first, and the other once that has nothing', async () => {
  expect(await readingOrder(SLOW_AND_FAST, true)).toEqual([10, 1, 2, 3, 4, 20, 30, 40]);
});

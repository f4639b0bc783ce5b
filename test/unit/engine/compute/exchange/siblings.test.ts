import { expect, onTestFinished, test } from 'vitest';
import { Exchange } from '../../../../../engine/compute/exchange/exchange.js';
import { Siblings, siblingPorts } from '../../../../../engine/compute/exchange/siblings.js';
import { INT8, TEXT } from '../../../../../engine/types/data-type.js';
import { formatChunk, parseChunk } from '../../../../../harness/rigs/chunk-text.js';
import { eventually } from '../../../../../harness/system/eventually.js';

const types = [INT8, TEXT];

function threeSlots() {
  const ports = siblingPorts(3);
  onTestFinished(() => {
    for (const port of ports.flat()) port.close();
  });
  return ports.map((own, index) => {
    const faults: string[] = [];
    const siblings = new Siblings(own, `slot ${index}`, (port) => exchange.accept(port, 'here'));
    const dial = (address: string) => eventually(async () => siblings.dial(address) ?? expect.unreachable());
    const exchange = new Exchange(`slot ${index}`, dial);
    const owner = { wake: () => {}, fail: (error) => faults.push(error.message) };
    onTestFinished(() => exchange.close());
    return { siblings, exchange, owner, faults };
  });
}

test('slots of one process exchange chunks, watermarks and barriers in order, and credit comes back', async () => {
  const [sender, , receiver] = threeSlots();
  const outbox = sender.exchange.outbox('edge', 'slot 2', types, sender.owner);
  const inbox = receiver.exchange.openInbox('edge', receiver.owner);
  const chunk = parseChunk(types, '+ 1 a; U- 2 b; U+ 2 c');
  let sent = 0;
  for (; outbox.hasCredit; sent++) outbox.sendChunk(chunk);
  const others = [
    ...[0, 2n ** 60n].map((value) => ({ kind: 'watermark', watermark: { column: 0, value } })),
    { kind: 'watermark', watermark: { column: 1, value: 'b' } },
    { kind: 'barrier', epoch: 7, idle: false },
  ];
  for (const message of others) outbox.send(message);
  const received = [];
  receiver.owner.wake = () => received.push(inbox.take());
  await expect.poll(() => outbox.hasCredit && received.length).toBe(sent + others.length);
  expect(received.splice(sent)).toEqual(others);
  for (const message of received) expect(formatChunk(types, message.chunk)).toEqual(formatChunk(types, chunk));
  expect(sender.siblings.dial('another process')).toBeUndefined();
});

test('a slot that starts again breaks the channels to it', async () => {
  const [sender, receiver] = threeSlots();
  sender.exchange.outbox('edge', 'slot 1', types, sender.owner).send({ kind: 'barrier', epoch: 1, idle: false });
  await expect.poll(() => receiver.exchange.openInbox('edge', receiver.owner).isEmpty).toBe(false);
  receiver.exchange.close();
  await expect.poll(() => sender.faults).toEqual(['lost the downstream worker at slot 1: it closed the connection']);
  expect(receiver.faults).toEqual([]);
});

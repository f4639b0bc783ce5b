import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrameReader, writeFrame } from '../../../../engine/rpc/frames.js';

test('frames arrive whole and aligned, however the bytes are cut', async () => {
  const frame = fc.tuple(fc.string({ unit: 'grapheme' }), fc.array(fc.uint8Array(), { maxLength: 3 }));
  const property = fc.asyncProperty(fc.array(frame), fc.integer({ min: 1, max: 50 }), async (frames, cut) => {
    const wire = new PassThrough();
    for (const [message, blobs] of frames) writeFrame(wire, message, blobs);
    const bytes = await buffer(wire.end());
    const received = [];
    const reader = new FrameReader((message, blobs) => {
      for (const blob of blobs) expect(blob.byteOffset % 8).toBe(0);
      received.push([message, blobs.map((blob) => new Uint8Array(blob))]);
    });
    for (let start = 0; start < bytes.length; start += cut) reader.push(bytes.subarray(start, start + cut));
    expect(received).toEqual(frames);
  });
  await fc.assert(property, { seed: 3, numRuns: 100 });
});

test('a frame past the size limit is refused before any memory is taken for it', () => {
  expect(() => new FrameReader(() => {}).push(Buffer.alloc(8, 0xff))).toThrow('a frame claims 4294967295 bytes');
});

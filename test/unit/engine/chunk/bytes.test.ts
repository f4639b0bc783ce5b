import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bytesOf, copyBytes } from '../../../../engine/chunk/bytes.js';

test('a copy of any length keeps every bit, those that read as a NaN too, and writes nothing around it', () => {
  const byte = fc.oneof(fc.constantFrom(0xff, 0x7f, 0xf0, 0xf4), fc.nat(255));
  const length = fc.oneof(fc.nat(100), fc.nat(1000));
  const source = fc.array(byte, { minLength: 1010, maxLength: 1010 }).map((bytes) => bytesOf(Uint8Array.from(bytes)));
  fc.assert(
    fc.property(source, fc.nat(9), length, fc.nat(9), ({ bytes, view }, start, count, at) => {
      const [actual, expected] = [Buffer.alloc(1020, 1), Buffer.alloc(1020, 1)];
      copyBytes(view, start, start + count, bytesOf(actual).view, at);
      bytes.copy(expected, at, start, start + count);
      expect(actual.equals(expected)).toBe(true);
    }),
    { seed: 1, numRuns: 400 },
  );
});

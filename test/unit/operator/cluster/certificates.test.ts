import { X509Certificate } from 'node:crypto';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { maintainCertificates } from '../../../../operator/cluster/certificates.js';

const [MINUTE, DAY] = [60_000, 86_400_000];
const secrets = new Map<string, Record<string, string>>();
const keychain = {
  read: async (name) =>
    secrets.has(name)
      ? new Map(Object.entries(secrets.get(name)).map(([key, text]) => [key, Buffer.from(text)]))
      : undefined,
  write: async (name, files) => void secrets.set(name, files),
};

/** Gives what pods mount after that much time. */
async function later(milliseconds: number) {
  vi.setSystemTime(Date.now() + milliseconds);
  await maintainCertificates(keychain, 'shop', ['shop-meta.default.svc', '127.0.0.1']);
  return secrets.get('tls');
}

function trusts(client: Record<string, string>, server: Record<string, string>): boolean {
  const leaf = new X509Certificate(server['tls.crt']);
  const authorities = client['ca.crt'].split(/(?=-----BEGIN)/).map((pem) => new X509Certificate(pem));
  return Date.parse(leaf.validTo) > Date.now() && authorities.some(({ publicKey }) => leaf.verify(publicKey));
}

beforeEach(() => {
  secrets.clear();
  vi.useFakeTimers({ toFake: ['Date'] });
});
afterEach(() => vi.useRealTimers());

test('a certificate is left alone for 60 days, and then renewed by the same authority', async () => {
  const first = await later(0);
  expect(new X509Certificate(first['tls.crt']).checkIP('127.0.0.1')).toBe('127.0.0.1');
  expect(await later(59 * DAY)).toBe(first);
  const second = await later(2 * DAY);
  expect(second['tls.crt']).not.toBe(first['tls.crt']);
  expect(second['ca.crt']).toBe(first['ca.crt']);
});

test.for([
  ['nears its end', () => vi.setSystemTime(Date.now() + 2 * DAY)],
  ['is deleted', () => secrets.delete('ca')],
])('when the authority %s, pods that are one step apart always trust each other', async ([, cause]) => {
  await later(0);
  const first = await later(3619 * DAY);
  cause();
  let before = first;
  for (let step = 0; step < 8; step++) {
    const now = await later(20 * MINUTE);
    expect([trusts(before, now), trusts(now, before)], `step ${step}`).toEqual([true, true]);
    before = now;
  }
  expect(trusts(before, first)).toBe(false);
});

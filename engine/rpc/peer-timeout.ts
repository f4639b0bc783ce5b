const [LEAST_MS, MOST_MS] = [100, 3_600_000];

/** How long a peer may stay silent before it counts as dead. Throws for a bad setting. */
export function peerTimeoutMs(): number {
  const text = process.env.WEIR_PEER_TIMEOUT_MS || '15000';
  if (/^\d+$/.test(text) && Number(text) >= LEAST_MS && Number(text) <= MOST_MS) return Number(text);
  throw new Error(`WEIR_PEER_TIMEOUT_MS must be a whole number from ${LEAST_MS} to ${MOST_MS}, not "${text}"`);
}

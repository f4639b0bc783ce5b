const MIB = 1024 * 1024;

/** What one frontend allows. docs/limits.md lists these. */
export const LIMITS = {
  connections: 1000,
  loginMillis: 60_000,
  loginMessageBytes: 10_000,
  messageBytes: 256 * MIB,
  /** Prepared statements, portals and cursors of one session, each. */
  sessionObjects: 10_000,
  copyRowBytes: 64 * MIB,
  /** Of a transaction's own rows: what it reads back, and what it holds in pieces too small to move to disk. */
  ownRowBytes: 512 * MIB,
  webhookBytes: 16 * MIB,
  consoleLoginMillis: 12 * 3_600_000,
  previewRows: 50,
  previewCharacters: 500,
};

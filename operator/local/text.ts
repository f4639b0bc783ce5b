/** YAML and SQL start with ASCII, so a zero byte tells UTF-16 even without a byte-order mark. */
export function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  const encoding = first === 0xff || second === 0 ? 'utf-16le' : first === 0xfe || first === 0 ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`the file is not valid ${encoding.toUpperCase()}; save it as UTF-8`);
  }
}

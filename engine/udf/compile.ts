import { createHash } from 'node:crypto';
import { instrument } from './wasm/instrument.js';

const KEPT_MODULES = 4;
/** One module often holds many functions. */
const recent = new Map<string, WebAssembly.Module>();

export function compileMetered(binary: Uint8Array, memoryBytes: number): WebAssembly.Module {
  const key = `${memoryBytes} ${createHash('sha256').update(binary).digest('base64')}`;
  const module = recent.get(key) ?? new WebAssembly.Module(instrument(binary, memoryBytes));
  recent.set(key, module);
  if (recent.size > KEPT_MODULES) recent.delete([...recent.keys()][0]);
  return module;
}

import { instrument } from './wasm/instrument.js';

export function compileMetered(binary: Uint8Array, memoryBytes: number): WebAssembly.Module {
  return new WebAssembly.Module(instrument(binary, memoryBytes));
}

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as QuickJS from 'quickjs-emscripten';
import type { FunctionObject } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import { compileMetered } from '../compile.js';
import { functionError, outOfMemory, Timeout } from '../errors.js';
import { type Limits, limitsOf, MAX_MEMORY_BYTES, MIN_MEMORY_BYTES, PAGE_BYTES } from '../limits.js';
import { Meter } from '../meter.js';
import type { Instance } from '../sandbox.js';
import { GUEST } from './guest.js';

const BUILD = '@jitl/quickjs-wasmfile-release-sync';
/** QuickJS looks for an interrupt between bytecodes, and stays usable. Within a built-in only the meter can stop it. */
const GRACE_MS = 20;
/** Small enough that QuickJS mostly reaches it before V8's own stack ends. */
const STACK_BYTES = 256 * 1024;

export type EntryPoint = 'call' | 'update' | 'finish';

let code: WebAssembly.Module | undefined;

/** Each function gets a QuickJS of its own, so that the size of its memory is its limit. */
function newContext({ memoryBytes }: Limits, meter: Meter, onOutOfMemory: () => never): QuickJS.QuickJSContext {
  const require = createRequire(createRequire(import.meta.url).resolve('quickjs-emscripten'));
  code ??= compileMetered(readFileSync(require.resolve(`${BUILD}/wasm`)), MAX_MEMORY_BYTES);
  const options = {
    wasmMemory: new WebAssembly.Memory({ initial: MIN_MEMORY_BYTES / PAGE_BYTES, maximum: memoryBytes / PAGE_BYTES }),
    instantiateWasm: (imports: WebAssembly.Imports, receive: (instance: WebAssembly.Instance) => void) =>
      receive(meter.instantiate(code as WebAssembly.Module, imports)),
    print: () => {},
    printErr: () => {},
  };
  // Expressions cannot wait. Given an instance at once, the loader fills in `options` before its promise settles.
  require(`${BUILD}/emscripten-module`)(options).catch(() => {});
  const module = options as unknown as QuickJS.QuickJSEmscriptenModule;
  const allocate = module._malloc;
  module._malloc = (bytes) => allocate(bytes) || onOutOfMemory();
  const { QuickJSWASMModule } = require('quickjs-emscripten-core') as typeof QuickJS;
  const runtime = new QuickJSWASMModule(module, new (require(`${BUILD}/ffi`).QuickJSFFI)(module)).newRuntime();
  runtime.setMaxStackSize(STACK_BYTES);
  runtime.setInterruptHandler(() => meter.isExpired);
  return runtime.newContext();
}

/** A function's module, loaded into QuickJS. It has the language's built-ins and nothing else. */
export class Interpreter implements Instance {
  isBroken = false;
  /** The names of the functions that the module exports. */
  readonly functions: string[];
  private readonly meter = new Meter(GRACE_MS);
  private readonly limits: Limits;
  private readonly context: QuickJS.QuickJSContext;
  private readonly entryPoints: QuickJS.QuickJSHandle;

  constructor(definition: FunctionObject) {
    const { name, body, symbol, form, batch, args, returns } = definition;
    this.limits = limitsOf(definition);
    this.meter.start(Infinity);
    const context = newContext(this.limits, this.meter, () => {
      this.isBroken = true;
      throw outOfMemory(this.limits);
    });
    this.context = context;
    const guest = this.unwrap(context.evalCode(GUEST, 'weir', { type: 'global', strict: true }));
    const list = 'm => JSON.stringify(Object.keys(m).filter((name) => typeof m[name] === "function"))';
    const lister = this.unwrap(context.evalCode(list));
    this.meter.start(this.limits.timeoutMs);
    const exports = this.unwrap(context.evalCode(body, `${name}.js`, { type: 'module' }));
    this.functions = JSON.parse(this.textOf(context.callFunction(lister, context.undefined, exports)));
    const declaration = JSON.stringify({ symbol, form, batch, args: args.map(({ type }) => type), returns });
    this.entryPoints = this.unwrap(
      context.callFunction(guest, context.undefined, exports, context.newString(declaration)),
    );
  }

  /** Takes and gives JSON. */
  invoke(entryPoint: EntryPoint, input: unknown, allowedMs: number): string {
    const { context } = this;
    const json = JSON.stringify(input);
    this.meter.start(Infinity);
    try {
      const [argument, callee] = [context.newString(json), context.getProp(this.entryPoints, entryPoint)];
      this.meter.start(allowedMs);
      const result = context.callFunction(callee, context.undefined, argument);
      const ranOut = this.meter.isExpired;
      this.meter.start(this.limits.timeoutMs);
      argument.dispose();
      callee.dispose();
      return this.textOf(result, ranOut);
    } catch (thrown) {
      // Anything but a plain throw may have left QuickJS in the middle of its work, or its heap full.
      this.isBroken ||= !(thrown instanceof Interrupted || (thrown instanceof SqlError && thrown.code === '38000'));
      throw thrown;
    }
  }

  private textOf(result: QuickJS.VmCallResult<QuickJS.QuickJSHandle>, ranOut?: boolean): string {
    const text = this.unwrap(result, ranOut).consume((handle) => this.context.getString(handle));
    if (text === '') throw outOfMemory(this.limits);
    return text;
  }

  private unwrap(
    result: QuickJS.VmCallResult<QuickJS.QuickJSHandle>,
    ranOut = this.meter.isExpired,
  ): QuickJS.QuickJSHandle {
    if (!result.error) return result.value;
    if (ranOut) {
      result.error.dispose();
      throw new Interrupted();
    }
    const error = this.context.dump(result.error);
    if (result.error.alive) result.error.dispose();
    if (error === null || error === '' || error?.message === 'out of memory') throw outOfMemory(this.limits);
    if (error?.message === 'stack overflow') throw new SqlError('54001', 'ran out of stack');
    if (typeof error?.message !== 'string') throw functionError(String(error));
    const line = error.name === 'SyntaxError' && error.lineNumber ? ` in line ${error.lineNumber}` : '';
    throw functionError(`${error.name ?? 'Error'}${line}: ${error.message}`);
  }
}

/** A timeout at which QuickJS stopped by itself. */
class Interrupted extends Timeout {}

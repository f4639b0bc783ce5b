// What is used of WebAssembly. TypeScript declares it only together with the DOM.
declare namespace WebAssembly {
  interface Global {
    value: number;
  }
  type Imports = Record<string, Record<string, unknown>>;

  function validate(bytes: Uint8Array): boolean;

  class Module {
    constructor(bytes: Uint8Array);
    static exports(module: Module): { name: string; kind: string }[];
    static imports(module: Module): { module: string; name: string; kind: string }[];
  }

  class Instance {
    constructor(module: Module, imports?: Imports);
    readonly exports: Record<string, unknown>;
  }

  class Memory {
    grow(pages: number): number;
    constructor(pages: { initial: number; maximum?: number });
    readonly buffer: ArrayBuffer;
  }

  class Table {
    set(index: number, value: unknown): void;
  }
}

import { type SqlError, unsupported } from '../../types/sql-error.js';
import { invalidFunction } from '../errors.js';
import { MIB, PAGE_BYTES } from '../limits.js';
import { Reader, sized, unsigned, vector } from './binary.js';

// V8 has no way to interrupt WebAssembly from its own thread, so a module is rewritten to interrupt itself. Every loop
// and every function that calls another burns fuel from a global, and asks the host for more when it runs out. The host
// may throw instead. All that is added comes last in its index space, so the module's own indices stay as they are.

export const METER_TABLE = 'weir:meter';
/** The start function is exported instead of run, so that it runs under the meter too. */
export const START_FUNCTION = 'weir:start';

const SECTION = { type: 1, import: 2, table: 4, memory: 5, global: 6, export: 7, start: 8, code: 10 };
const SECTION_ORDER = [1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 10, 11];
const KIND = { function: 0, table: 1, memory: 2 };
const OP = {
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  brTable: 0x0e,
  call: 0x10,
  callIndirect: 0x11,
  returnCallIndirect: 0x13,
  typedSelect: 0x1c,
  globalGet: 0x23,
  globalSet: 0x24,
  i32Const: 0x41,
  f32Const: 0x43,
  f64Const: 0x44,
  i32LessThan: 0x48,
  i32Subtract: 0x6b,
  i32ShiftRight: 0x76,
  bulk: 0xfc,
  simd: 0xfd,
};
const [I32, FUNCREF, EXTERNREF, FUNCTION_TYPE, NO_RESULT] = [0x7f, 0x70, 0x6f, 0x60, 0x40];
const MAX_TABLES = 8;
const MAX_TABLE_ENTRIES = 100_000;

/** How many numbers follow each plain instruction; -1 for one that is not plain. */
const OPERANDS = new Int8Array(256).fill(-1).fill(0, 0x45, 0xc5).fill(1, 0x20, 0x27).fill(2, 0x28, 0x3f);
for (const op of [0x00, 0x01, 0x05, 0x0b, 0x0f, 0x1a, 0x1b, 0xd1]) OPERANDS[op] = 0;
for (const op of [0x0c, 0x0d, 0x10, 0x12, 0x3f, 0x40, 0x41, 0x42, 0xd0, 0xd2]) OPERANDS[op] = 1;
for (const op of [0x11, 0x13]) OPERANDS[op] = 2;
const BULK_OPERANDS = [0, 0, 0, 0, 0, 0, 0, 0, 2, 1, 2, 1, 2, 1, 2, 1, 1, 1];
/** Those that copy, fill or grow by the length on top of the stack. */
const BULK_BY_LENGTH = new Set([8, 10, 11, 12, 14, 15, 17]);

function tooNew(): SqlError {
  return unsupported('WebAssembly with threads, exceptions, garbage collection, or any but one 32-bit memory');
}

function skipValueType(reader: Reader): void {
  const type = reader.byte();
  if (type < 0x7b && type !== FUNCREF && type !== EXTERNREF) throw tooNew();
}

/** The alignment's seventh bit announces the index of a memory, which would throw the count of operands off. */
function requireFirstMemory(reader: Reader): void {
  const { at } = reader;
  if (reader.number() >= 64) throw tooNew();
  reader.at = at;
}

function skipSimd(reader: Reader): void {
  const op = reader.number();
  if (op <= 11 || (op >= 84 && op <= 93)) {
    requireFirstMemory(reader);
    reader.number();
    reader.number();
  }
  if (op === 12 || op === 13) reader.at += 16;
  else if ((op >= 21 && op <= 34) || (op >= 84 && op <= 91)) reader.at++;
}

interface Charges {
  once: Uint8Array;
  byLength: Uint8Array;
}

function chargesFor(type: number, table: number, firstGlobal: number): Charges {
  const [fuel, length] = [unsigned(firstGlobal), unsigned(firstGlobal + 1)];
  const burn = (amount: number[]): number[] => [
    ...[OP.globalGet, ...fuel, ...amount, OP.i32Subtract, OP.globalSet, ...fuel],
    ...[OP.globalGet, ...fuel, OP.i32Const, 0, OP.i32LessThan, OP.if, NO_RESULT],
    ...[OP.globalGet, ...fuel, OP.i32Const, 0, OP.callIndirect, ...unsigned(type), ...unsigned(table)],
    ...[OP.globalSet, ...fuel, OP.end],
  ];
  const sixteenth = [OP.globalGet, ...length, OP.i32Const, 4, OP.i32ShiftRight];
  return {
    once: Uint8Array.from(burn([OP.i32Const, 1])),
    byLength: Uint8Array.from([OP.globalSet, ...length, ...burn(sixteenth), OP.globalGet, ...length]),
  };
}

function meteredBody(body: Uint8Array, charges: Charges): Uint8Array {
  const reader = new Reader(body);
  reader.vector(() => [reader.number(), skipValueType(reader)]);
  const parts = [body.subarray(0, reader.at), new Uint8Array()];
  let copied = reader.at;
  const insert = (at: number, code: Uint8Array): void => {
    parts.push(body.subarray(copied, at), code);
    copied = at;
  };
  while (!reader.atEnd) {
    const start = reader.at;
    const op = reader.byte();
    let operands = OPERANDS[op];
    if (op >= OP.call && op <= OP.returnCallIndirect) parts[1] = charges.once;
    else if (op >= 0x28 && op < 0x3f) requireFirstMemory(reader);
    else if (op >= OP.block && op <= OP.if) {
      const isValueType = body[reader.at] > NO_RESULT && body[reader.at] < 0x80;
      if (isValueType) skipValueType(reader);
      else reader.number();
      if (op === OP.loop) insert(reader.at, charges.once);
    } else if (op === OP.brTable) operands = reader.number() + 1;
    else if (op === OP.typedSelect) reader.vector(() => skipValueType(reader));
    else if (op === OP.f32Const || op === OP.f64Const) reader.at += op === OP.f32Const ? 4 : 8;
    else if (op === OP.simd) skipSimd(reader);
    else if (op === OP.bulk) {
      const bulk = reader.number();
      if (bulk >= BULK_OPERANDS.length) throw tooNew();
      if (BULK_BY_LENGTH.has(bulk)) insert(start, charges.byLength);
      operands = BULK_OPERANDS[bulk];
    } else if (operands < 0) throw tooNew();
    for (; operands > 0; operands--) reader.number();
  }
  return sized(Buffer.concat([...parts, body.subarray(copied)]));
}

/** The limits of a memory or a table, with a maximum of at most `most`. */
function capped(reader: Reader, most: number, tooLarge: string): number[] {
  const flags = reader.byte();
  if (flags > 1) throw tooNew();
  const initial = reader.number();
  if (initial > most) throw invalidFunction(`the module starts with ${tooLarge}`);
  return [1, ...unsigned(initial), ...unsigned(Math.min(flags ? reader.number() : most, most))];
}

function exportOf(name: string, kind: number, index: number): Uint8Array {
  return Uint8Array.from([...sized(Buffer.from(name)), kind, ...unsigned(index)]);
}

/** The same module, with a bounded memory and a meter. It may import only functions and a memory. */
export function instrument(binary: Uint8Array, memoryBytes: number): Uint8Array {
  // Only a valid module cannot name what is added to it.
  if (!WebAssembly.validate(binary)) throw invalidFunction('the module is not valid WebAssembly');
  const sections = new Map<number, Uint8Array>();
  for (const reader = new Reader(binary.subarray(8)); !reader.atEnd; ) sections.set(reader.byte(), reader.sized());
  if ([...sections.keys()].some((id) => id !== 0 && !SECTION_ORDER.includes(id))) throw tooNew();
  const open = (id: number): Reader => new Reader(sections.get(id) ?? Uint8Array.of(0));
  const each = <T>(id: number, item: (reader: Reader) => T): T[] => {
    const reader = open(id);
    return reader.vector(() => item(reader));
  };
  const append = (id: number, ...items: Uint8Array[]): number => {
    const reader = open(id);
    const count = reader.number();
    sections.set(id, Buffer.concat([Uint8Array.from(unsigned(count + items.length)), reader.rest(), ...items]));
    return count;
  };
  const memoryOf = (reader: Reader): Uint8Array =>
    Uint8Array.from(capped(reader, memoryBytes / PAGE_BYTES, `more than its ${memoryBytes / MIB} MB of memory`));

  each(SECTION.type, (reader) => {
    if (reader.byte() !== FUNCTION_TYPE) throw tooNew();
    for (const _ of ['parameters', 'results']) reader.vector(() => skipValueType(reader));
  });
  each(SECTION.import, (reader) => {
    const name = [reader.sized(), reader.sized()].map((part) => Buffer.from(part)).join('.');
    const kind = reader.byte();
    if (kind === KIND.function) reader.number();
    else if (kind === KIND.memory) memoryOf(reader);
    else throw invalidFunction(`the module imports ${name}, which is not a function`);
  });
  const memories = each(SECTION.memory, memoryOf);
  const tables = each(SECTION.table, (reader) => {
    const type = reader.byte();
    if (type !== FUNCREF && type !== EXTERNREF) throw tooNew();
    return Uint8Array.from([type, ...capped(reader, MAX_TABLE_ENTRIES, `over ${MAX_TABLE_ENTRIES} table entries`)]);
  });
  if (memories.length > 1) throw tooNew();
  if (tables.length > MAX_TABLES) throw invalidFunction(`the module has more than ${MAX_TABLES} tables`);
  sections.set(SECTION.memory, vector(memories));
  sections.set(SECTION.table, vector([...tables, Uint8Array.of(FUNCREF, 1, 1, 1)]));

  const variable = Uint8Array.of(I32, 1, OP.i32Const, 0, OP.end);
  const type = append(SECTION.type, Uint8Array.of(FUNCTION_TYPE, 1, I32, 1, I32));
  const charges = chargesFor(type, tables.length, append(SECTION.global, variable, variable));
  append(SECTION.export, exportOf(METER_TABLE, KIND.table, tables.length));
  if (sections.has(SECTION.start))
    append(SECTION.export, exportOf(START_FUNCTION, KIND.function, open(SECTION.start).number()));
  sections.delete(SECTION.start);
  sections.set(SECTION.code, vector(each(SECTION.code, (reader) => meteredBody(reader.sized(), charges))));

  const parts = SECTION_ORDER.flatMap((id) => {
    const section = sections.get(id);
    return section ? [Uint8Array.of(id), sized(section)] : [];
  });
  return Buffer.concat([binary.subarray(0, 8), ...parts]);
}

/**
 * Runs inside QuickJS, beside the user's module. Given that module's exports and the function's declaration, it gives
 * the entry points, each from JSON text to JSON text. values.ts is the other side of the conversions.
 */
export const GUEST = `(exports, declaration) => {
  const { parse, stringify } = JSON;
  const { symbol, form, batch, args, returns } = parse(declaration);
  const same = (value) => value;
  const orNull = (convert) => (value) => (value === null || value === undefined ? null : convert(value));
  const PACKED = { int2: Int16Array, int4: Int32Array, float4: Float32Array, float8: Float64Array };

  function reader(type) {
    switch (type.kind) {
      case 'int8':
        return (value) => (typeof value === 'string' ? BigInt(value) : value);
      case 'float4': case 'float8': case 'numeric':
        return orNull(Number);
      case 'date': case 'timestamp': case 'timestamptz':
        return orNull((value) => (typeof value === 'string' ? Number(value) : new Date(value)));
      case 'jsonb':
        return orNull(parse);
      case 'bytea':
        return orNull((text) => Uint8Array.from(text, (letter) => letter.charCodeAt(0)));
      case 'array': {
        const [element, { kind }] = [reader(type.element), type.element];
        return orNull((values) => {
          const read = values.map(element);
          if (read.includes(null)) return read;
          return kind === 'int8' ? BigInt64Array.from(read, BigInt) : PACKED[kind] ? new PACKED[kind](read) : read;
        });
      }
      case 'struct': {
        const fields = type.fields.map((field) => reader(field.type));
        return orNull((values) => Object.fromEntries(values.map((value, i) => [type.fields[i].name, fields[i](value)])));
      }
      default:
        return same;
    }
  }

  function refuse(value, wanted) {
    const found = value instanceof Promise ? 'a promise' : Array.isArray(value) ? 'an array' : 'a value of type ' + typeof value;
    throw new TypeError('returned ' + found + ' where ' + wanted + ' is declared');
  }

  function writer(type) {
    switch (type.kind) {
      case 'jsonb':
        return orNull((value) => stringify(value) ?? refuse(value, 'jsonb'));
      case 'array': {
        const element = writer(type.element);
        return orNull((values) =>
          Array.isArray(values) || ArrayBuffer.isView(values) ? Array.from(values, element) : refuse(values, 'an array'));
      }
      case 'struct': {
        const fields = type.fields.map((field) => [field.name, writer(field.type)]);
        return orNull((value) => {
          if (typeof value !== 'object' || Array.isArray(value) || value instanceof Promise) refuse(value, 'a struct');
          const values = [];
          for (let i = 0; i < fields.length; i++) values[i] = fields[i][1](value[fields[i][0]]);
          return values;
        });
      }
      default:
        return (value) => {
          const kind = typeof value;
          if (kind === 'number') return value - value === 0 ? value : String(value);
          if (kind === 'string' || kind === 'boolean') return value;
          if (value === null || value === undefined) return null;
          if (kind === 'bigint') return String(value);
          if (value instanceof Date) return { ms: value.getTime() };
          if (type.kind !== 'bytea' || !(value instanceof Uint8Array || value instanceof ArrayBuffer || Array.isArray(value)))
            refuse(value, type.kind);
          return Array.from(new Uint8Array(value));
        };
    }
  }

  // A state is JSON, with tags for what JSON would lose.
  const REVIVERS = { bigint: BigInt, number: Number, Date: (v) => new Date(v), Map: (v) => new Map(v), Set: (v) => new Set(v), object: Object.fromEntries };
  function tag(key, json) {
    const value = this[key];
    if (typeof value === 'bigint' || (typeof value === 'number' && value - value !== 0)) return { $weir: typeof value, v: String(value) };
    if (typeof value !== 'object' || value === null) return value;
    if (value instanceof Date) return { $weir: 'Date', v: value.getTime() };
    if (value instanceof Map || value instanceof Set) return { $weir: value instanceof Map ? 'Map' : 'Set', v: [...value] };
    if (ArrayBuffer.isView(value)) return Array.from(value);
    return Object.hasOwn(value, '$weir') ? { $weir: 'object', v: Object.entries(value) } : json;
  }
  const untag = (_, value) => (value?.$weir ? REVIVERS[value.$weir](value.v) : value);
  function returned(state, name) {
    if (state === undefined) throw new TypeError(name + ' must return the state');
    return state;
  }
  const stateOf = (text) =>
    text === null ? returned(exports.create_state(), 'create_state') : text.includes('"$weir"') ? parse(text, untag) : parse(text);

  const readers = args.map(reader);
  const read = (columns) => readers.map((convert, i) => (convert === same ? columns[i] : columns[i].map(convert)));
  const write = writer(returns);

  function caller(run, columns) {
    const [a, b] = columns;
    if (columns.length === 1) return (row) => run(a[row]);
    if (columns.length === 2) return (row) => run(a[row], b[row]);
    return (row) => run(...columns.map((column) => column[row]));
  }

  function eachRow(count, call, convert) {
    const values = [], errors = [];
    for (let row = 0; row < count; row++) {
      try {
        values[row] = convert(call(row));
      } catch (error) {
        // With no memory even for the error, QuickJS throws null.
        if (error === null || error instanceof InternalError) throw error;
        values[row] = null;
        errors.push([row, String(error)]);
      }
    }
    return stringify([values, errors]);
  }

  function writeRows(rows) {
    if (typeof rows !== 'object' || !rows[Symbol.iterator]) refuse(rows, 'a table');
    return Array.from(rows, write);
  }

  return {
    call(input) {
      const [count, columns] = parse(input);
      if (!batch) return eachRow(count, caller(exports[symbol], read(columns)), form === 'table' ? orNull(writeRows) : write);
      const results = exports[symbol](...read(columns));
      if (results?.length !== count) throw new TypeError('a batch function must return one value for each row');
      return eachRow(count, (row) => results[row], write);
    },
    update(input) {
      const [texts, groups, signs, columns] = parse(input);
      const states = texts.map(stateOf), values = read(columns);
      for (let row = 0; row < groups.length; row++) {
        const name = signs[row] > 0 ? 'accumulate' : 'retract';
        states[groups[row]] = returned(exports[name](states[groups[row]], ...values.map((column) => column[row])), name);
      }
      return stringify(states.map((state) => stringify(state, tag)));
    },
    finish(input) {
      const texts = parse(input), finish = exports.finish ?? same;
      return eachRow(texts.length, (row) => finish(stateOf(texts[row])), write);
    },
  };
}`;

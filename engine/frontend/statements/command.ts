import { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Statement } from '../../sql/parser/index.js';
import { type DataType, type Field, TEXT } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import type { Emit } from '../query/query.js';

export type StatementOf<Kind extends Statement['kind']> = Extract<Statement, { kind: Kind }>;

/** A statement, bound and planned for one session and one version of the catalog. */
export interface Command {
  /** Absent if it returns no rows. */
  fields?: Field[];
  parameterTypes?: DataType[];
  /** An INSERT, UPDATE or DELETE: running it again has no effect but its writes. */
  isWrite?: boolean;
  /** Gives its command tag. */
  run(emit: Emit, parameters: Datum[]): Promise<string>;
}

/** A command that returns no rows. */
export function action(tag: string, run: () => unknown): Command {
  return {
    async run(): Promise<string> {
      await run();
      return tag;
    },
  };
}

/** A command whose few rows are made at once. */
export function listing(tag: string, fields: Field[], rows: () => Row[] | Promise<Row[]>): Command {
  return {
    fields,
    async run(emit): Promise<string> {
      await emit(StreamChunk.fromRows(typesOf(fields), await rows()));
      return tag;
    },
  };
}

export function typesOf(fields: readonly Field[]): DataType[] {
  return fields.map((field) => field.type);
}

export function textFields(...names: string[]): Field[] {
  return names.map((name) => ({ name, type: TEXT }));
}

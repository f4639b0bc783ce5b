/** The SQL that users write into a spec. Each piece must parse as what it claims to be, and as nothing more. */
import type { FieldPath } from '../../crds/field-path.js';
import { parseExpression, parseStatements, parseType, referencedRelations } from '../../engine/sql/parser/index.js';
import { type Definition, type Field, Refusal, type Statement } from './definition.js';

export interface SqlFailure {
  message: string;
  code?: string;
  hint?: string;
  /** In characters, from 1. */
  position?: number | string;
}

export function refusalFor({ message, code, hint, position }: SqlFailure, field?: Field): Refusal {
  const said = `${message} (SQLSTATE ${code})${hint ? `. ${hint}` : ''}`;
  // Outside the user's own SQL, an object that is not found has most likely just been replaced.
  const isFinal = /^(42|22|0A|54)/.test(code ?? '') && (code !== '42704' || position !== undefined);
  const reason = isFinal ? 'InvalidSQL' : 'StatementFailed';
  const index = Number(position) - 1 - (field?.offset ?? 0);
  if (!field || !(index >= 0)) return new Refusal(reason, said, field && { path: field.path });
  const lines = [...field.text].slice(0, index).join('').split('\n');
  const column = [...(lines.at(-1) as string)].length + 1;
  return new Refusal(reason, said, { path: field.path, line: lines.length, column });
}

function parsed<T>(text: string, path: FieldPath, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof Error && 'code' in error)) throw error;
    throw refusalFor(error as SqlFailure, { path, text, offset: 0 });
  }
}

/** A comment at its end would swallow what follows, hence the line break. */
function piece(text: string, path: FieldPath, parse: (text: string) => unknown): string {
  parsed(text, path, parse);
  const bare = text.trim().replace(/;$/, '');
  return bare.includes('--') ? `${bare}\n` : bare;
}

export function sqlType(text: string, path: FieldPath): string {
  return piece(text, path, parseType);
}

export function sqlExpression(text: string, path: FieldPath): string {
  return piece(text, path, parseExpression);
}

export interface Query {
  /** Without a final semicolon. */
  text: string;
  inputs: Definition['inputs'];
  within(before: string, after?: string): Statement;
}

export function sqlQuery(written: string): Query {
  const path = ['spec', 'query'];
  const statements = parsed(written, path, parseStatements);
  if (statements.length !== 1 || statements[0].kind !== 'select') {
    const found = statements.length === 1 ? 'another kind of statement' : `${statements.length} statements`;
    throw new Refusal('InvalidSQL', `must be one query, but holds ${found}`, { path });
  }
  const text = statements[0].text.trim();
  const skipped = [...written.slice(0, written.indexOf(text))].length;
  return {
    text,
    inputs: referencedRelations(text).map(({ schema, name }) => ({ schema, name })),
    within: (before, after = '') => ({
      sql: `${before}${text}${after}`,
      field: { path, text: written, offset: [...before].length - skipped },
    }),
  };
}

import { acceptObjectKind } from './clauses.js';
import { Source } from './source.js';
import { Cursor, scan } from './tokens.js';

/** A CREATE statement with another name for its object. */
export function renamedIn(definition: string, name: string): string {
  const source = new Source(definition, 0);
  const cursor = new Cursor(source, scan(source));
  while (!acceptObjectKind(cursor)) cursor.next();
  cursor.accept('concurrently');
  cursor.accept('if not exists');
  const quoted = `"${name.replaceAll('"', '""')}"`;
  if (cursor.sees('on')) return `${definition.slice(0, cursor.start)}${quoted} ${definition.slice(cursor.start)}`;
  cursor.objectName();
  return definition.slice(0, cursor.tokens[cursor.index - 1].start) + quoted + definition.slice(cursor.end);
}

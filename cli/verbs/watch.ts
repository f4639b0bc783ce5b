import { type Change, findRelation, watchRelation } from '../../operator/plugin/relations.js';
import type { Site } from '../../operator/plugin/site.js';
import { headings, isNumeric, type Row, Table, valueCell } from '../table.js';
import { json, print, type Style } from '../terminal.js';
import { withSql } from './connected.js';
import type { CommonFlags } from './flags.js';

const OPS: Record<Change['op'], [sign: string, style: Style]> = {
  Insert: ['+', 'green'],
  Delete: ['-', 'red'],
  UpdateDelete: ['U-', 'red'],
  UpdateInsert: ['U+', 'green'],
};

function rowOf({ op, at, values }: Change): Row {
  const [text, style] = at === null ? [''] : OPS[op];
  const time = at === null ? 'at start' : new Date(at).toLocaleTimeString('en-GB');
  return [{ text: time, style: 'dim' }, { text, style }, ...values.map((value) => valueCell(value, style))];
}

export function watch(site: Site, flags: CommonFlags & { changesOnly?: boolean }, view: string): Promise<void> {
  return withSql(site, flags, async (sql, { objects }) => {
    const relation = await findRelation(sql, objects, view);
    let table: Table | undefined;
    for await (const { columns, changes } of watchRelation(sql, relation, flags.changesOnly ? 'SINCE now()' : 'FULL')) {
      const names = columns.map(({ name }) => name);
      if (flags.output === 'json') {
        const named = (values: Change['values']): object =>
          Object.fromEntries(names.map((name, i) => [name, values[i]]));
        await print(changes.map(({ op, at, values }) => json({ op, at, row: named(values) }, 0)));
        continue;
      }
      const head = table ? [] : [headings('TIME    ', 'OP', ...names)];
      table ??= new Table([false, true, ...columns.map(isNumeric)]);
      await print(table.lines([...head, ...changes.map(rowOf)]));
    }
  });
}

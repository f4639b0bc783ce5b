import type { Catalog } from '../../plan/catalog.js';
import type { AggregateCall, Expr } from '../../plan/expr.js';
import type { JoinNode, PlanNode, ScanNode, TemporalJoinNode } from '../../plan/node.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import { typeName } from '../../types/names.js';

/** A node's line in EXPLAIN, and what its columns are called in the lines above. */
export interface Description {
  text: string;
  names: string[];
}

/** A computed column goes by its expression, up to this length. */
const MAX_NAME_LENGTH = 60;
const BARE_CONSTANTS = new Set(['int2', 'int4', 'int8', 'numeric', 'float4', 'float8']);

function isInfix(expr: Expr): boolean {
  return expr.kind === 'call' && /^([^a-z_]|(and|or|not|in)$|is )/.test(expr.name);
}

function exprText(expr: Expr, names: string[], catalog: Catalog): string {
  if (expr.kind === 'column') return names[expr.index];
  if (expr.kind === 'parameter') return `$${expr.index + 1}`;
  if (expr.kind === 'constant') {
    if (expr.text === null) return 'NULL';
    if (expr.type.kind === 'boolean') return String(expr.text.startsWith('t'));
    return BARE_CONSTANTS.has(expr.type.kind) ? expr.text : `'${expr.text.replaceAll("'", "''")}'`;
  }
  const args = expr.args.map((arg) => exprText(arg, names, catalog));
  if (expr.kind === 'udf') return `${catalog.get(expr.functionId)?.name}(${args.join(', ')})`;
  const operands = args.map((text, i) => (isInfix(expr.args[i]) ? `(${text})` : text));
  const word = expr.name.toUpperCase();
  if (expr.name === 'cast' || expr.name === 'assign') return `${operands[0]}::${typeName(expr.type)}`;
  if (!isInfix(expr)) return `${expr.name}(${args.join(', ')})`;
  if (expr.name === 'in') return `${operands[0]} IN (${args.slice(1).join(', ')})`;
  if (args.length > 1) return operands.join(` ${word} `);
  return expr.name.startsWith('is ') ? `${operands[0]} ${word}` : `${word} ${operands[0]}`;
}

export function orderText(order: ColumnOrder[], names: string[]): string {
  const keys = order.map(({ column, descending, nullsFirst }) => {
    const nulls = nullsFirst === descending ? '' : ` NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
    return `${names[column]}${descending ? ' DESC' : ''}${nulls}`;
  });
  return `by (${keys.join(', ')})`;
}

function shortened(name: string): string {
  return name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH - 1)}…` : name;
}

/** Leaves out the parts that do not apply. */
function line(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}

export function describeNode(node: PlanNode, inputs: string[][], catalog: Catalog): Description {
  const [names] = inputs;
  const text = (expr: Expr): string => exprText(expr, names, catalog);
  const list = (columns: number[]): string => `(${columns.map((column) => names[column]).join(', ')})`;
  const callText = ({ name, args, distinct, filter }: AggregateCall): string =>
    line(
      `${name}(${distinct ? 'DISTINCT ' : ''}${args.map(text).join(', ') || (name === 'count' ? '*' : '')})`,
      filter && `FILTER (${text(filter)})`,
    );
  const numbered = node.types.map((_, i) => `column${i + 1}`);
  const passing = (description: string, added: string[] = []): Description => ({
    text: description,
    names: [...names, ...added.map(shortened)],
  });
  const listing = (title: string, columns: string[]): Description => ({
    text: `${title} (${columns.join(', ')})`,
    names: columns.map(shortened),
  });
  switch (node.kind) {
    case 'exchange': {
      const { dispatch } = node;
      const how = dispatch === 'broadcast' ? 'to all' : dispatch.length === 0 ? 'to one' : `by ${list(dispatch)}`;
      const text = `Exchange ${how} from fragment ${node.fragment} #${node.node}`;
      return { text, names: node.columns.map((column) => names[column]) };
    }
    case 'scan':
      return describeScan(node, catalog);
    case 'systemScan':
      return { text: `Scan ${node.name}`, names: node.columns.map((column) => `column${column + 1}`) };
    case 'source':
      return listing(
        line('Source', catalog.get(node.relationId)?.name),
        node.fields.map((field) => field?.name ?? 'NULL'),
      );
    case 'dml':
      return { text: 'Writes', names: numbered };
    case 'values':
      return { text: `Values, ${node.rows.length} ${node.rows.length === 1 ? 'row' : 'rows'}`, names: numbered };
    case 'now':
      return { text: 'Clock', names: ['now()'] };
    case 'stepInput':
      return passing(node.input === 0 ? 'Previous round' : `Input ${node.input}`);
    case 'filter':
      return passing(`Filter ${text(node.predicate)}`);
    case 'project': {
      const columns = node.exprs.map(text);
      const operands = columns.map((name, i) => shortened(isInfix(node.exprs[i]) ? `(${name})` : name));
      return { ...listing('Project', columns), names: operands };
    }
    case 'projectSet':
      return passing(`ProjectSet ${node.calls.map(text).join(', ')}`, [...node.calls.map(text), 'ordinal']);
    case 'memoize':
      return passing(`Memoize ${node.exprs.map(text).join(', ')}`, node.exprs.map(text));
    case 'union':
      return passing('Union');
    case 'hop':
      return passing(`Hop ${names[node.timeColumn]} every ${text(node.slide)} for ${text(node.size)}`, [
        'window_start',
        'window_end',
      ]);
    case 'aggregate': {
      const calls = node.calls.map(callText);
      const description = line(
        node.partial ? 'PartialAggregate' : 'Aggregate',
        calls.join(', '),
        node.groupBy.length > 0 && `by ${list(node.groupBy)}`,
        !node.partial &&
          node.windowColumn !== undefined &&
          `${node.emitOnWindowClose ? 'emitted' : 'cleaned'} on window close`,
      );
      return { text: description, names: [...node.groupBy.map((column) => names[column]), ...calls.map(shortened)] };
    }
    case 'join':
    case 'temporalJoin':
      return describeJoin(node, inputs, catalog);
    case 'dynamicFilter':
      return passing(`DynamicFilter ${names[node.column]} ${node.comparison} ${inputs[1][0]}`);
    case 'topN':
      return passing(
        line(
          `TopN ${node.limit ?? 'all'}`,
          node.withTies && 'with ties',
          node.numbered && 'numbered',
          node.offset > 0 && `after ${node.offset}`,
          node.order.length > 0 && orderText(node.order, names),
          node.groupBy.length > 0 && `per ${list(node.groupBy)}`,
          node.windowColumn !== undefined && 'cleaned on window close',
        ),
        node.numbered ? ['row_number()'] : [],
      );
    case 'overWindow': {
      const calls = node.calls.map(callText);
      const description = line(
        `Window ${calls.join(', ')}`,
        node.order.length > 0 && orderText(node.order, names),
        node.partitionBy.length > 0 && `per ${list(node.partitionBy)}`,
        node.emitOnWindowClose && 'emitted on window close',
      );
      return passing(description, calls);
    }
    case 'watermarkFilter':
      return passing(`Watermark for ${names[node.column]} as ${text(node.expr)}`);
    case 'sort':
      return passing(`Hold until the watermark of ${names[node.column]}`);
    case 'rowId':
      return { text: 'RowId', names: names.with(node.column, '_row_id') };
    case 'recursiveUnion':
      return passing(node.all ? 'RecursiveUnion all' : 'RecursiveUnion', ['round', 'copy']);
    case 'materialize':
      return passing(
        line(
          node.discards ? 'Discard' : node.logOnly ? 'Log' : 'Materialize',
          orderText(node.tables[0].key, names),
          node.onConflict !== 'none' && `on conflict ${node.onConflict}`,
          node.appendOnly && 'append only',
        ),
      );
  }
}

function describeScan({ relationId, columns, range, limit, changesOnly }: ScanNode, catalog: Catalog): Description {
  const relation = catalog.relation(relationId);
  const names = columns.map((column) => relation?.columns[column].name ?? `column${column + 1}`);
  const text = (expr: Expr): string => exprText(expr, [], catalog);
  const { prefixes = [[]], lower, upper } = range ?? {};
  const description = line(
    changesOnly ? 'Changes of' : 'Scan',
    relation?.name,
    `(${names.join(', ')})`,
    prefixes[0].length > 0 && `at ${prefixes.map((prefix) => `(${prefix.map(text).join(', ')})`).join(', ')}`,
    lower && `${lower.inclusive ? 'from' : 'above'} ${text(lower.value)}`,
    upper && `${upper.inclusive ? 'to' : 'below'} ${text(upper.value)}`,
    limit && `${limit.order === 'reverse' ? 'last' : limit.order ? 'first' : 'any'} ${text(limit.rows)}`,
  );
  return { text: description, names };
}

function describeJoin(node: JoinNode | TemporalJoinNode, [left, right]: string[][], catalog: Catalog): Description {
  const both = [...left, ...right];
  const conditions = node.leftKeys.map(
    (key, i) => `${left[key]} ${node.nullSafe[i] ? 'IS NOT DISTINCT FROM' : '='} ${right[node.rightKeys[i]]}`,
  );
  const text = line(
    node.kind === 'join' ? 'Join' : 'TemporalJoin',
    node.joinType,
    conditions.length > 0 && `on ${conditions.join(' AND ')}`,
    node.condition && `where ${exprText(node.condition, both, catalog)}`,
    node.kind === 'join' && (node.windowKey !== undefined || node.expiries !== undefined) && 'cleaned by watermarks',
  );
  return { text, names: node.output.map((column) => both[column]) };
}

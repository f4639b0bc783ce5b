import { TYPED_VALUES } from '../oracle/typed-values.js';

// What test/fixtures/store-format-1 holds: a key of every type, and every kind of state that a job keeps.

const literal = (text: string) => `'${text.replaceAll("'", "''")}'`;
const TYPES = [...TYPED_VALUES].map(([type, texts], index) => ({
  table: `typed_${index}`,
  type,
  values: texts.map((text, id) => `(${id}, ${literal(text)})`),
}));

/** PostgreSQL runs these too. */
export const TABLES = [
  'create table customers (name text primary key, region text)',
  'create table orders (id int primary key, customer text, amount numeric, weight float8, took interval)',
  'create table edges (a int, b int)',
  `create table typed (id int, ${TYPES.map(({ table, type }) => `${table} ${type}`)})`,
];

/** By name. PostgreSQL gives what each must hold. */
export const VIEWS = {
  totals: `select region, count(*), sum(amount), avg(amount), min(amount), max(customer), sum(weight) as weight,
    sum(took) as took, var_pop(id), bool_and(id > 1), bit_xor(id), count(distinct customer) as buyers,
    string_agg(customer, ',' order by id), percentile_disc(0.5) within group (order by amount)
    from orders full join customers on customer = name group by region`,
  overall: 'select count(*), max(amount) from orders',
  idle: 'select name from customers where not exists (select from orders where customer = name)',
  best: 'select id from orders order by amount desc limit 2',
  firsts: 'select distinct on (customer) customer, id from orders order by customer, id',
  running: 'select id, sum(amount) over w, lag(id) over w from orders window w as (partition by customer order by id)',
  above: 'select id from orders where amount > (select avg(amount) from orders)',
  reach: 'with recursive r (n) as (select 1 union select b from r join edges on a = n) select n from r',
  listed: 'select n from (values (1), (2)) v (n) join edges on a = n',
  keys: TYPES.map(({ table }) => `select '${table}' as type, min(id), count(*) from typed group by ${table}`).join(
    ' union all ',
  ),
};

const typedRows = (offset: number) =>
  TYPES.map(
    ({ table, values }) =>
      `insert into typed (id, ${table}) values ${values.map((row) => row.replace('(', `(${offset} + `))}`,
  );

export const WRITES_BEFORE = [
  "insert into customers values ('a', 'north'), ('b', 'north'), ('z', 'south')",
  `insert into orders values (1, 'a', 1.5, 0.5, '1 day'), (2, 'b', 20.25, 1, '1 hour'), (3, 'c', 7, 2, null),
    (4, 'a', 9, 4, '1 month'), (5, 'a', 3, null, null)`,
  'insert into edges values (1, 2), (2, 3), (3, 2), (4, 5)',
  ...typedRows(0),
  'delete from orders where id = 5',
  'alter table customers add column tier int default 3',
];

export const WRITES_AFTER = [
  'delete from orders where id = 2',
  "insert into orders values (0, 'a', 5, 8, '1 second'), (6, 'z', 6, 16, null)",
  "insert into customers values ('c', 'north', 1)",
  'update edges set b = 4 where a = 1',
  ...typedRows(100),
  'delete from typed where id % 2 = 0',
];

/** What PostgreSQL cannot run. */
export const STREAMING_BEFORE = [
  "create secret password with (backend = 'meta') as 'hunter2'",
  'create index by_customer on orders (customer)',
  "create subscription news from orders with (retention = '100 years')",
  "create table ticks (at timestamp, who text, watermark for at as at - interval '1 second') append only",
  `create materialized view minutes as select window_start, count(*), max(who)
    from tumble(ticks, at, interval '1 minute') group by 1 emit on window close`,
  'create materialized view ordered as select at, lag(who) over (order by at) from ticks emit on window close',
  'create materialized view latest as select distinct on (who) who, at from ticks order by who, at desc',
  `create materialized view placed as select id, region from orders
    join customers for system_time as of proctime() on customer = name`,
  "create materialized view recent as select who from ticks where at > now()::timestamp - interval '1000 years'",
  'create materialized view lucky as select id, random() as luck from orders',
  `create table people (id bigint) with (connector = 'nexmark', nexmark.table.type = 'Person',
    nexmark.split.num = '2', nexmark.event.num = '5000', source_rate_limit = 2)`,
  "insert into ticks values ('2020-01-01 00:00:10', 'a'), ('2020-01-01 00:01:30', 'b')",
];

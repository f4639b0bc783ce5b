import { type EventKind, FIELDS } from '../../engine/connectors/nexmark/events.js';

/** The few things that the two engines spell differently. */
export interface Dialect {
  types: Record<'integer' | 'text' | 'time', string>;
  tumble(table: string): string;
  hop(table: string): string;
  format(column: string, part: 'day' | 'minute'): string;
  /** Groups by a window. Flink needs `window_time` there to treat the result as a stream in time. */
  window: string;
  /** The last moment of a window. */
  windowTime: string;
}

export const WEIR_DIALECT: Dialect = {
  types: { integer: 'bigint', text: 'text', time: 'timestamp' },
  tumble: (table) => `TUMBLE(${table}, date_time, INTERVAL '10' SECOND)`,
  hop: (table) => `HOP(${table}, date_time, INTERVAL '2' SECOND, INTERVAL '10' SECOND)`,
  format: (column, part) => `to_char(${column}, '${part === 'day' ? 'YYYY-MM-DD' : 'HH24:MI'}')`,
  window: 'window_start, window_end',
  windowTime: `window_end - INTERVAL '0.001' SECOND`,
};

export const FLINK_DIALECT: Dialect = {
  types: { integer: 'BIGINT', text: 'STRING', time: 'TIMESTAMP(3)' },
  tumble: (table) => `TABLE(TUMBLE(TABLE ${table}, DESCRIPTOR(date_time), INTERVAL '10' SECOND))`,
  hop: (table) => `TABLE(HOP(TABLE ${table}, DESCRIPTOR(date_time), INTERVAL '2' SECOND, INTERVAL '10' SECOND))`,
  format: (column, part) => `DATE_FORMAT(${column}, '${part === 'day' ? 'yyyy-MM-dd' : 'HH:mm'}')`,
  window: 'window_start, window_end, window_time',
  windowTime: 'window_time',
};

export function columnsOf(kind: EventKind, { types }: Dialect): string {
  const columns = Object.entries(FIELDS[kind]).map(([name, { holds }]) => `${name} ${types[holds]}`);
  return `${columns.join(', ')}, WATERMARK FOR date_time AS date_time - INTERVAL '4' SECOND`;
}

export interface Query {
  name: string;
  reads: EventKind[];
  isStateless?: boolean;
  sql(dialect: Dialect): string;
  /** Where the query leaves ties open: the columns that every right answer agrees on. */
  determined?: string;
}

const BID = 'auction, bidder, price, channel, url, date_time, extra';
const PRICE_BANDS = ['price < 10000', 'price >= 10000 AND price < 1000000', 'price >= 1000000'];
const DURING_AUCTION = 'a.id = b.auction AND b.date_time BETWEEN a.date_time AND a.expires';

/** The call over all bids, then over each price band. */
function byBand(call: string, name: string): string {
  const banded = PRICE_BANDS.map((band, index) => `${call} FILTER (WHERE ${band}) AS ${name}_${index + 1}`);
  return [`${call} AS ${name}`, ...banded].join(', ');
}

const BID_COUNTS = [
  byBand('count(*)', 'bids'),
  byBand('count(DISTINCT bidder)', 'bidders'),
  byBand('count(DISTINCT auction)', 'auctions'),
].join(', ');

const QUERIES: Query[] = [
  {
    name: 'q0',
    reads: ['bid'],
    isStateless: true,
    sql: () => 'SELECT auction, bidder, price, date_time, extra FROM bid',
  },
  {
    name: 'q1',
    reads: ['bid'],
    isStateless: true,
    sql: () => 'SELECT auction, bidder, 0.908 * price AS euros, date_time, extra FROM bid',
  },
  {
    name: 'q2',
    reads: ['bid'],
    isStateless: true,
    sql: () => 'SELECT auction, price FROM bid WHERE mod(auction, 123) = 0',
  },
  {
    name: 'q3',
    reads: ['auction', 'person'],
    sql: () => `
      SELECT p.name, p.city, p.state, a.id FROM auction a JOIN person p ON a.seller = p.id
      WHERE a.category = 10 AND p.state IN ('OR', 'ID', 'CA')`,
  },
  {
    name: 'q4',
    reads: ['auction', 'bid'],
    sql: () => `
      SELECT category, floor(avg(winning)) AS average FROM (
        SELECT max(b.price) AS winning, a.category FROM auction a JOIN bid b ON ${DURING_AUCTION}
        GROUP BY a.id, a.category
      ) w GROUP BY category`,
  },
  {
    name: 'q5',
    reads: ['bid'],
    sql: ({ hop }) => `
      WITH counts AS (
        SELECT auction, count(*) AS bids, window_start, window_end FROM ${hop('bid')}
        GROUP BY auction, window_start, window_end
      )
      SELECT c.auction, c.bids FROM counts c JOIN (
        SELECT max(bids) AS most, window_start, window_end FROM counts GROUP BY window_start, window_end
      ) m ON c.window_start = m.window_start AND c.window_end = m.window_end AND c.bids >= m.most`,
  },
  {
    name: 'q7',
    reads: ['bid'],
    sql: ({ tumble, window, windowTime }) => `
      SELECT b.auction, b.price, b.bidder, b.date_time, b.extra FROM bid b JOIN (
        SELECT max(price) AS highest, ${windowTime} AS closing FROM ${tumble('bid')} GROUP BY ${window}
      ) m ON b.price = m.highest AND b.date_time BETWEEN m.closing - INTERVAL '10' SECOND AND m.closing`,
  },
  {
    name: 'q8',
    reads: ['auction', 'person'],
    sql: ({ tumble }) => `
      SELECT p.id, p.name, p.window_start FROM (
        SELECT id, name, window_start, window_end FROM ${tumble('person')} GROUP BY id, name, window_start, window_end
      ) p JOIN (
        SELECT seller, window_start, window_end FROM ${tumble('auction')} GROUP BY seller, window_start, window_end
      ) a ON p.id = a.seller AND p.window_start = a.window_start AND p.window_end = a.window_end`,
  },
  {
    name: 'q9',
    reads: ['auction', 'bid'],
    sql: () => `
      SELECT id, item_name, description, initial_bid, reserve, date_time, expires, seller, category, extra,
        auction, bidder, price, bid_time, bid_extra
      FROM (
        SELECT a.*, b.auction, b.bidder, b.price, b.date_time AS bid_time, b.extra AS bid_extra,
          row_number() OVER (PARTITION BY a.id ORDER BY b.price DESC, b.date_time) AS place
        FROM auction a JOIN bid b ON ${DURING_AUCTION}
      ) r WHERE place <= 1`,
    determined: 'id, item_name, description, expires, extra, price, bid_time',
  },
  {
    name: 'q15',
    reads: ['bid'],
    sql: ({ format }) => `
      SELECT ${format('date_time', 'day')} AS bid_day, ${BID_COUNTS} FROM bid GROUP BY ${format('date_time', 'day')}`,
  },
  {
    name: 'q16',
    reads: ['bid'],
    sql: ({ format }) => `
      SELECT channel, ${format('date_time', 'day')} AS bid_day, max(${format('date_time', 'minute')}) AS last_minute,
        ${BID_COUNTS}
      FROM bid GROUP BY channel, ${format('date_time', 'day')}`,
  },
  {
    name: 'q17',
    reads: ['bid'],
    sql: ({ format }) => `
      SELECT auction, ${format('date_time', 'day')} AS bid_day, ${byBand('count(*)', 'bids')},
        min(price) AS lowest, max(price) AS highest, floor(avg(price)) AS average, sum(price) AS total
      FROM bid GROUP BY auction, ${format('date_time', 'day')}`,
  },
  {
    name: 'q18',
    reads: ['bid'],
    sql: () => `
      SELECT ${BID} FROM (
        SELECT *, row_number() OVER (PARTITION BY bidder, auction ORDER BY date_time DESC) AS place FROM bid
      ) r WHERE place <= 1`,
    determined: 'auction, bidder, date_time',
  },
  {
    name: 'q19',
    reads: ['bid'],
    sql: () => `
      SELECT ${BID}, place FROM (
        SELECT *, row_number() OVER (PARTITION BY auction ORDER BY price DESC) AS place FROM bid
      ) r WHERE place <= 10`,
    determined: 'auction, price, place',
  },
  {
    name: 'q20',
    reads: ['auction', 'bid'],
    sql: () => `
      SELECT b.auction, b.bidder, b.price, b.channel, b.url, b.date_time, b.extra,
        a.item_name, a.description, a.initial_bid, a.reserve, a.date_time AS opened, a.expires, a.seller, a.category,
        a.extra AS auction_extra
      FROM bid b JOIN auction a ON b.auction = a.id WHERE a.category = 10`,
  },
];

/** @param names Each may be several, with commas between them. By default all. */
export function chosenQueries(names: string[] | undefined): Query[] {
  return (names?.flatMap((list) => list.split(',')) ?? QUERIES.map(({ name }) => name)).map((name) => {
    const query = QUERIES.find((candidate) => candidate.name === name);
    if (!query) throw new Error(`no query "${name}": there are ${QUERIES.map((known) => known.name).join(', ')}`);
    return query;
  });
}

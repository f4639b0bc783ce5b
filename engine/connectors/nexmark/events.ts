/**
 * The Nexmark auction site: of every 50 events one is a new person, three are auctions and 46 are bids.
 * Each value is a function of its event's number alone, so any split resumes anywhere and a plan pays only for its columns.
 */
export type EventKind = 'person' | 'auction' | 'bid';

export interface NexmarkField {
  holds: 'integer' | 'text' | 'time';
  /** `gap` is the time between two events, in microseconds. */
  of(event: number, gap: number): number | string;
}

export const ROUND = 50;
const AUCTIONS_PER_ROUND = 3;
export const EVENTS_PER_ROUND = { person: 1, auction: AUCTIONS_PER_ROUND, bid: ROUND - 1 - AUCTIONS_PER_ROUND };
const FIRST_ID = 1000;
const OPEN_AUCTIONS = 100;
const ACTIVE_PEOPLE = 1000;
const BEGINNING = Date.UTC(2015, 6, 15) * 1000;

const STATES = ['AZ', 'CA', 'ID', 'OR', 'WA', 'WY'];
const CITIES = ['Phoenix', 'Los Angeles', 'San Francisco', 'Boise', 'Portland', 'Bend', 'Seattle', 'Cheyenne'];
const HOT_CHANNELS = ['Google', 'Facebook', 'Baidu', 'Apple'];

export function kindOf(event: number): EventKind {
  const position = event % ROUND;
  return position === 0 ? 'person' : position <= AUCTIONS_PER_ROUND ? 'auction' : 'bid';
}

/** A number below `bound`, independent for each `draw`. */
function pick(event: number, draw: number, bound: number): number {
  let hash = Math.imul(event | 0, 0x9e3779b1) ^ Math.imul(draw + Math.floor(event / 2 ** 32) * 64, 0x7feb352d);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return Math.floor((((hash ^ (hash >>> 16)) >>> 0) / 2 ** 32) * bound);
}

const LETTERS = Array.from({ length: 8192 }, (_, index) => String.fromCharCode(97 + pick(index, 0, 26))).join('');

function letters(event: number, draw: number, least: number, most: number): string {
  const start = pick(event, draw, LETTERS.length - most);
  return LETTERS.slice(start, start + least + pick(event, draw + 1, most - least + 1));
}

const newestPerson = (event: number): number => Math.floor(event / ROUND);
const newestAuction = (event: number): number =>
  newestPerson(event) * AUCTIONS_PER_ROUND + Math.min(event % ROUND, AUCTIONS_PER_ROUND) - 1;

/** Most picks go to one hot id, which moves on every hundred ids; the rest to the `spread` newest. */
function recent(event: number, draw: number, newest: number, spread: number, hotOdds: number): number {
  if (pick(event, draw, hotOdds) > 0) return FIRST_ID + newest - (newest % 100);
  return FIRST_ID + newest - pick(event, draw + 1, Math.min(spread, newest + 1));
}

const price = (event: number, draw: number): number => Math.round(100 * 10 ** (pick(event, draw, 6e6) / 1e6));
const timeOf = (event: number, gap: number): number => BEGINNING + Math.floor((event * gap) / 1000) * 1000;
const channelOf = (event: number): number => pick(event, 20, 2) * (HOT_CHANNELS.length + pick(event, 21, 10_000));

const integer = (of: NexmarkField['of']): NexmarkField => ({ holds: 'integer', of });
const text = (of: NexmarkField['of']): NexmarkField => ({ holds: 'text', of });
const dateTime: NexmarkField = { holds: 'time', of: timeOf };

export const FIELDS: Record<EventKind, Record<string, NexmarkField>> = {
  person: {
    id: integer((event) => FIRST_ID + newestPerson(event)),
    name: text((event) => `${letters(event, 1, 3, 7)} ${letters(event, 3, 4, 9)}`),
    email_address: text((event) => `${letters(event, 5, 4, 9)}@example.com`),
    credit_card: text((event) => [7, 8, 9, 10].map((draw) => 1000 + pick(event, draw, 9000)).join(' ')),
    city: text((event) => CITIES[pick(event, 11, CITIES.length)]),
    state: text((event) => STATES[pick(event, 12, STATES.length)]),
    date_time: dateTime,
    extra: text((event) => letters(event, 13, 110, 160)),
  },
  auction: {
    id: integer((event) => FIRST_ID + newestAuction(event)),
    item_name: text((event) => letters(event, 1, 3, 20)),
    description: text((event) => letters(event, 3, 3, 100)),
    initial_bid: integer((event) => price(event, 5)),
    reserve: integer((event) => price(event, 5) + price(event, 6)),
    date_time: dateTime,
    expires: {
      holds: 'time',
      of: (event, gap) => timeOf(event + pick(event, 7, (2 * OPEN_AUCTIONS * ROUND) / AUCTIONS_PER_ROUND), gap) + 1000,
    },
    seller: integer((event) => recent(event, 8, newestPerson(event), ACTIVE_PEOPLE, 4)),
    category: integer((event) => 10 + pick(event, 10, 5)),
    extra: text((event) => letters(event, 11, 310, 460)),
  },
  bid: {
    auction: integer((event) => recent(event, 1, newestAuction(event), OPEN_AUCTIONS, 2)),
    bidder: integer((event) => recent(event, 3, newestPerson(event), ACTIVE_PEOPLE, 4)),
    price: integer((event) => price(event, 5)),
    channel: text((event) =>
      channelOf(event) === 0 ? HOT_CHANNELS[pick(event, 22, HOT_CHANNELS.length)] : `channel-${channelOf(event)}`,
    ),
    url: text((event) => {
      const path = [6, 8, 10].map((draw) => letters(channelOf(event), draw, 3, 5)).join('/');
      return `https://example.com/${path}/item.htm?query=1${channelOf(event) ? `&channel_id=${channelOf(event)}` : ''}`;
    }),
    date_time: dateTime,
    extra: text((event) => letters(event, 12, 55, 80)),
  },
};

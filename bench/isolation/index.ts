import { parseArgs } from 'node:util';
import { printTable, wholeNumber } from '../figures.js';
import { besideManyViews, type ManyViewsFigures } from './many-views.js';
import { besideNeighbours, onSharedTable } from './neighbours.js';

const rounded = (figures: object): (string | number)[] =>
  Object.values(figures).map((value) => (typeof value === 'number' ? Math.round(value * 10) / 10 : value));

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      json: { type: 'boolean' },
      only: { type: 'string' },
      views: { type: 'string', default: '1000' },
      processes: { type: 'string', default: '2,8' },
    },
  });
  if (![undefined, 'neighbours', 'views'].includes(values.only)) throw new Error('--only takes neighbours or views');
  const views = wholeNumber('views', values.views);
  const neighbours = values.only === 'views' ? undefined : await besideNeighbours();
  const sharedTable = values.only === 'views' ? undefined : await onSharedTable();
  const manyViews: ManyViewsFigures[] = [];
  for (const processes of values.only === 'neighbours' ? [] : values.processes.split(',')) {
    manyViews.push(await besideManyViews(wholeNumber('processes', processes), views));
  }
  if (values.json) return console.log(JSON.stringify({ neighbours, sharedTable, manyViews }));
  if (neighbours && sharedTable) {
    printTable([['Neighbour', 'Write median ms', 'Write p99 ms', 'Read p99 ms'], ...neighbours.map(rounded)]);
    const [first, later] = rounded(sharedTable);
    console.log(
      `\nOn the endless view's own table, the first write took ${first} ms and no later one over ${later} ms.\n`,
    );
  }
  if (manyViews.length === 0) return;
  const headings = ['Write', 'Read'].flatMap((what) => [`${what} ms`, `beside ${views} views`]);
  printTable([['Processes', ...headings, '10th view ms', `${views}th view ms`], ...manyViews.map(rounded)]);
}

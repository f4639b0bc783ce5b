const [WIDTH, LEFT, RIGHT, TOP] = [720, 48, 130, 44];
const [ROW, BAR] = [32, 12];
const COLOURS = { weir: '#1f6feb', flink: '#a0a7b0' };

interface Speeds {
  name: string;
  weir: number;
  flink?: number;
}

/** An SVG with two bars for each query. It has its own background, so that it reads on a dark page too. */
export function chartOf(queries: Speeds[]): string {
  const fastest = Math.max(...queries.flatMap(({ weir, flink = 0 }) => [weir, flink]));
  const bar = (speed: number, y: number, colour: string, note = ''): string => {
    const length = Math.round((speed / fastest) * (WIDTH - LEFT - RIGHT));
    const label = `<text x="${LEFT + length + 6}" y="${y + BAR - 2}">${(speed / 1e6).toFixed(2)}${note}</text>`;
    return `<rect x="${LEFT}" y="${y}" width="${length}" height="${BAR}" fill="${colour}"/>${label}`;
  };
  const rows = queries.map(({ name, weir, flink }, index) => {
    const y = TOP + index * ROW;
    const ratio = flink ? `<tspan dx="8" font-weight="bold">${(weir / flink).toFixed(1)}×</tspan>` : '';
    const label = `<text x="${LEFT - 8}" y="${y + BAR + 4}" text-anchor="end" font-size="13">${name}</text>`;
    return label + bar(weir, y, COLOURS.weir, ratio) + (flink ? bar(flink, y + BAR + 1, COLOURS.flink) : '');
  });
  const key = (name: string, x: number, colour: string): string =>
    `<rect x="${x}" y="15" width="${BAR}" height="${BAR}" fill="${colour}"/><text x="${x + 18}" y="26" font-size="13">${name}</text>`;
  const height = TOP + queries.length * ROW + 8;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="11" fill="#1f2328">
<title>Nexmark throughput of Weir and Flink</title>
<rect width="100%" height="100%" rx="6" fill="#ffffff"/>
<text x="${LEFT}" y="26" font-size="14" font-weight="bold">Nexmark, millions of events a second</text>
${key('Weir', WIDTH - 150, COLOURS.weir)}${key('Flink', WIDTH - 80, COLOURS.flink)}
${rows.join('\n')}
</svg>
`;
}

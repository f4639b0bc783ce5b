export interface Cell {
  column: number;
  /** May be a half, to centre a node between two. */
  row: number;
}

/**
 * Lays a graph out from left to right, as the tree of what its last node reads. Each node is as far right as its readers
 * allow, and the inputs of a node have rows of their own, so an edge crosses a node only where two read one input.
 */
export function layOut(nodes: { id: number; upstreams: number[] }[]): Map<number, Cell> {
  const upstreamsOf = new Map(nodes.map(({ id, upstreams }) => [id, upstreams]));
  const depths = new Map<number, number>();
  /** The reader that lies furthest left. */
  const parents = new Map<number, number>();
  for (const { id, upstreams } of nodes.toReversed()) {
    const depth = depths.get(id) ?? 0;
    depths.set(id, depth);
    for (const upstream of upstreams.filter((other) => (depths.get(other) ?? 0) <= depth)) {
      depths.set(upstream, depth + 1);
      parents.set(upstream, id);
    }
  }
  const deepest = Math.max(...depths.values());
  const cells = new Map<number, Cell>();
  let nextRow = 0;
  const place = (id: number): number => {
    const upstreams = upstreamsOf.get(id) ?? [];
    const rows = upstreams.filter((upstream) => parents.get(upstream) === id).map(place);
    const row = rows.length === 0 ? nextRow++ : (Math.min(...rows) + Math.max(...rows)) / 2;
    cells.set(id, { column: deepest - (depths.get(id) ?? 0), row });
    return row;
  };
  for (const { id } of nodes) if (!parents.has(id)) place(id);
  return cells;
}

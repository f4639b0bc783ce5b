import { type Part, partsOf, type VersionDelta } from '../version.js';

/** A copy of the delta, with each part that it adds replaced. */
function mapParts(delta: VersionDelta, replace: <P extends Part>(part: P) => P): VersionDelta {
  const { added, compaction } = delta;
  return {
    ...delta,
    added: added?.map(([tableId, files]) => [
      tableId,
      { ...files, parts: files.parts.map(replace), log: files.log.map(replace) },
    ]),
    compaction: compaction && { ...compaction, parts: compaction.parts.map(replace) },
  };
}

export function contentsOf(delta: Partial<VersionDelta>): [segment: string, content: string][] {
  return partsOf(delta).flatMap(({ segment, content }) => (content ? [[segment, content] as [string, string]] : []));
}

/** The deltas with their parts' contents taken out, to be stored end to end from `start` on in the object `key`. */
export function embed(deltas: VersionDelta[], key: string, start: number): VersionDelta[] {
  let offset = start;
  const place = <P extends Part>(part: P): P => {
    if (!part.content) return part;
    const { content: _, ...rest } = part;
    offset += part.bytes;
    return { ...rest, embedded: { key, offset: offset - part.bytes } } as P;
  };
  return deltas.map((delta) => mapParts(delta, place));
}

import type { Part } from '../version.js';

/** The bytes of small parts that came with a commit, so that nobody reads them back. The longest unused go first. */
export class EmbeddedParts {
  /** In base64, by the part's `segment`. */
  private readonly contents = new Map<string, string>();
  private bytes = 0;

  constructor(private readonly capacity: number) {}

  keep(segment: string, content: string): void {
    if (!this.contents.delete(segment)) this.bytes += content.length;
    this.contents.set(segment, content);
    for (const [oldest, { length }] of this.contents) {
      if (this.bytes <= this.capacity) break;
      this.contents.delete(oldest);
      this.bytes -= length;
    }
  }

  /** The part, with its `content` if that is kept here. */
  filled(part: Part): Part {
    const content = part.embedded && this.contents.get(part.segment);
    if (!content) return part;
    this.keep(part.segment, content);
    return { ...part, content };
  }
}

export const VNODE_COUNT = 256;

/** A set of vnodes. It never changes once built, and travels as 64 hex digits. */
export class VnodeBitmap {
  static readonly ALL = new VnodeBitmap(new Uint8Array(VNODE_COUNT).fill(1));
  static readonly NONE = new VnodeBitmap(new Uint8Array(VNODE_COUNT));

  private constructor(private readonly members: Uint8Array) {}

  static of(vnodes: Iterable<number>): VnodeBitmap {
    const members = new Uint8Array(VNODE_COUNT);
    for (const vnode of vnodes) members[vnode] = 1;
    return new VnodeBitmap(members);
  }

  static parse(hex: string): VnodeBitmap {
    const bytes = Buffer.from(hex, 'hex');
    const members = new Uint8Array(VNODE_COUNT);
    for (let vnode = 0; vnode < VNODE_COUNT; vnode++) members[vnode] = (bytes[vnode >> 3] >> (vnode & 7)) & 1;
    return new VnodeBitmap(members);
  }

  get size(): number {
    return this.members.reduce((sum, member) => sum + member, 0);
  }

  has(vnode: number): boolean {
    return this.members[vnode] === 1;
  }

  /** Ascending. */
  toArray(): number[] {
    const vnodes: number[] = [];
    for (let vnode = 0; vnode < VNODE_COUNT; vnode++) if (this.members[vnode] === 1) vnodes.push(vnode);
    return vnodes;
  }

  without(other: VnodeBitmap): VnodeBitmap {
    return new VnodeBitmap(this.members.map((member, vnode) => member & ~other.members[vnode]));
  }

  toString(): string {
    const bytes = Buffer.alloc(VNODE_COUNT / 8);
    for (let vnode = 0; vnode < VNODE_COUNT; vnode++) bytes[vnode >> 3] |= this.members[vnode] << (vnode & 7);
    return bytes.toString('hex');
  }
}

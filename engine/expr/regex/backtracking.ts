import { SqlError } from '../../types/sql-error.js';
import type { Regex } from './regex.js';
import { ANCHOR_SOURCES, invalidRegex, type Preference, type Syntax, someTerm, type Term } from './syntax.js';

const MAX_INSTRUCTIONS = 100_000;
const BASE_STEPS = 1_000_000;
const STEPS_PER_CHARACTER = 100;
const MAX_STEPS = 50_000_000;
/** A search that has taken this long starts to remember where it has been. */
const STEPS_BEFORE_MEMO = 5000;
const MAX_MEMO_BYTES = 2 ** 24;

type Instruction =
  | { op: 'test'; test: RegExp; isBackward: boolean }
  /** Goes on at `first`, and if that fails at `second`. */
  | { op: 'fork'; first: number; second: number; id: number }
  | { op: 'jump'; to: number }
  /** `moved` fails if nothing was read since its register was saved, which ends a loop over an empty match. */
  | { op: 'save' | 'moved'; register: number }
  | { op: 'reference'; number: number }
  | { op: 'look'; program: Instruction[]; isNegated: boolean }
  | { op: 'match' };

class Compiler {
  forks = 0;
  registers: number;
  private size = 0;
  private readonly tests = new Map<string, RegExp>();

  constructor(private readonly syntax: Syntax) {
    this.registers = 2 * syntax.groups + 2;
  }

  /** A lookbehind runs backwards, from the place it is asked at. */
  program(root: Term, isBackward = false): Instruction[] {
    const code: Instruction[] = [];
    this.emit(root, code, isBackward);
    return [...code, { op: 'match' }];
  }

  /** JavaScript's engine only ever tests one character, or the place between two. */
  private test(wanted: string, isBackward = false): Instruction {
    const source = isBackward ? `(?<=(${wanted}))` : wanted;
    const test = this.tests.get(source) ?? new RegExp(source, this.syntax.ignoresCase ? 'iuy' : 'uy');
    this.tests.set(source, test);
    return { op: 'test', test, isBackward };
  }

  /** Gives the function that says where the other way leads. */
  private fork(code: Instruction[], prefersOther = false): () => void {
    const fork = { op: 'fork' as const, first: code.length + 1, second: code.length + 1, id: this.forks++ };
    code.push(fork);
    return () => {
      fork[prefersOther ? 'first' : 'second'] = code.length;
    };
  }

  private emit(term: Term, code: Instruction[], isBackward: boolean): void {
    if (++this.size > MAX_INSTRUCTIONS) invalidRegex('regular expression is too complex');
    switch (term.kind) {
      case 'set':
        code.push(this.test(term.source, isBackward));
        break;
      case 'anchor':
        code.push(this.test(ANCHOR_SOURCES[term.anchor]));
        break;
      case 'sequence':
        for (const part of isBackward ? term.terms.toReversed() : term.terms) this.emit(part, code, isBackward);
        break;
      case 'choice': {
        const exits = term.terms.slice(0, -1).map((branch) => {
          const [next, exit] = [this.fork(code), { op: 'jump' as const, to: 0 }];
          this.emit(branch, code, isBackward);
          code.push(exit);
          next();
          return exit;
        });
        this.emit(term.terms[exits.length], code, isBackward);
        for (const exit of exits) exit.to = code.length;
        break;
      }
      case 'group':
        code.push({ op: 'save', register: 2 * term.number });
        this.emit(term.term, code, isBackward);
        code.push({ op: 'save', register: 2 * term.number + 1 });
        break;
      case 'repeat':
        this.emitRepeat(term, code, isBackward);
        break;
      case 'look':
        code.push({ op: 'look', program: this.program(term.term, term.isBehind), isNegated: term.isNegated });
        break;
      default:
        code.push({ op: 'reference', number: term.number });
    }
  }

  private emitRepeat(
    { term, min, max, prefers }: Term & { kind: 'repeat' },
    code: Instruction[],
    isBackward: boolean,
  ): void {
    for (let i = 0; i < min; i++) this.emit(term, code, isBackward);
    const exits: (() => void)[] = [];
    if (max === Infinity) {
      const [start, register] = [code.length, this.registers++];
      exits.push(this.fork(code, prefers === 'shortest'));
      if (term.kind !== 'set') code.push({ op: 'save', register });
      this.emit(term, code, isBackward);
      if (term.kind !== 'set') code.push({ op: 'moved', register });
      code.push({ op: 'jump', to: start });
    } else {
      for (let i = min; i < max; i++) {
        exits.push(this.fork(code, prefers === 'shortest'));
        this.emit(term, code, isBackward);
      }
    }
    for (const exit of exits) exit();
  }
}

/** One text's searches, which share a budget. */
class Run {
  steps = 0;
  /** For each fork and offset, whether the search has been there. */
  visited: Uint8Array | undefined;
  /** The step from which to keep `visited`. */
  memoFrom = Infinity;
  private readonly budget: number;

  constructor(
    private readonly text: string,
    private readonly compiler: Compiler,
    private readonly ignoresCase: boolean,
  ) {
    this.budget = Math.min(BASE_STEPS + STEPS_PER_CHARACTER * text.length, MAX_STEPS);
  }

  /** The registers of the best match that starts here. Without a preference, any will do. */
  match(code: Instruction[], start: number, prefers?: Preference): number[] | undefined {
    const { text } = this;
    const registers = prefers ? new Array<number>(this.compiler.registers).fill(-1) : [];
    // Pairs: an instruction and an offset to try, or a register's complement and the value to give it back.
    const stack = [0, start];
    let best: number[] | undefined;
    while (stack.length > 0) {
      let at = stack.pop() as number;
      let next = stack.pop() as number;
      if (next < 0) registers[~next] = at;
      while (next >= 0 && !(best && prefers === 'shortest' && at >= best[1])) {
        if (++this.steps > this.budget)
          throw new SqlError('54000', `a regular expression needs more than ${this.budget} steps for this text`);
        const instruction = code[next++];
        switch (instruction.op) {
          case 'test':
            at = advance(instruction.test, instruction.isBackward, text, at);
            break;
          case 'fork':
            if (prefers && this.wasAt(instruction.id, at)) at = -1;
            else stack.push(instruction.second, at);
            next = instruction.first;
            break;
          case 'jump':
            next = instruction.to;
            break;
          case 'save':
            stack.push(~instruction.register, registers[instruction.register]);
            registers[instruction.register] = at;
            break;
          case 'moved':
            if (registers[instruction.register] === at) at = -1;
            break;
          case 'reference':
            at = this.repeated(registers[2 * instruction.number], registers[2 * instruction.number + 1], at);
            break;
          case 'look':
            if ((this.match(instruction.program, at) === undefined) !== instruction.isNegated) at = -1;
            break;
          default:
            if (!best || prefers === 'shortest' || at > best[1]) best = [start, at, ...registers.slice(2)];
            if (!prefers || (prefers === 'longest' && at === text.length)) return best;
            at = -1;
        }
        if (at < 0) break;
      }
    }
    return best;
  }

  private wasAt(fork: number, at: number): boolean {
    if (this.steps < this.memoFrom) return false;
    if (!this.visited) {
      this.visited = new Uint8Array(this.compiler.forks * (this.text.length + 1));
      this.steps += this.visited.length >> 8;
    }
    const index = at * this.compiler.forks + fork;
    const was = this.visited[index] === 1;
    this.visited[index] = 1;
    return was;
  }

  /** The offset after a group's text, if that stands here again. */
  private repeated(from: number, to: number, at: number): number {
    if (to < 0) return -1;
    this.steps += (to - from) >> 4;
    const [wanted, found] = [this.text.slice(from, to), this.text.slice(at, at + to - from)];
    const isSame = this.ignoresCase ? wanted.toLowerCase() === found.toLowerCase() : wanted === found;
    return isSame ? at + wanted.length : -1;
  }
}

function advance(test: RegExp, isBackward: boolean, text: string, at: number): number {
  test.lastIndex = at;
  if (!isBackward) return test.test(text) ? test.lastIndex : -1;
  const match = test.exec(text);
  return match ? at - match[1].length : -1;
}

/** For back references, lookaround and word edges. It gives up, with an error, after a number of steps. */
export function backtracking(syntax: Syntax, prefers: Preference): Regex {
  const compiler = new Compiler(syntax);
  const code = compiler.program(syntax.root);
  // Without back references, what follows from a fork at an offset does not depend on the way there.
  const isMemoryless = !someTerm(syntax.root, ({ kind }) => kind === 'reference');
  const searcher: Regex['searcher'] = (text) => {
    const run = new Run(text, compiler, syntax.ignoresCase);
    const remembers = isMemoryless && compiler.forks * text.length <= MAX_MEMO_BYTES;
    return (from) => {
      [run.visited, run.memoFrom] = [undefined, remembers ? run.steps + STEPS_BEFORE_MEMO : Infinity];
      for (let start = from; start <= text.length; start += (text.codePointAt(start) ?? 0) > 0xffff ? 2 : 1) {
        const match = run.match(code, start, prefers);
        if (match) return match.slice(0, 2 * syntax.groups + 2);
      }
      return undefined;
    };
  };
  return { searcher, test: (text) => searcher(text)(0) !== undefined };
}

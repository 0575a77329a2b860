// Guides write regular expressions for Java or XML Schema. JavaScript reads many of them with another meaning and no
// complaint, so each is parsed here and written again.
import { propertyMembers, shorthandClass } from './regex-classes.js';

const CONTROLS: Partial<Record<string, number>> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };
const LINE_END = String.raw`[\n\r\x85\u2028\u2029]`;
const ESCAPES_OUTSIDE_CLASSES: Partial<Record<string, string>> = {
  A: '^',
  z: '$',
  Z: String.raw`(?=(?:\r\n|${LINE_END})?$)`,
  b: String.raw`\b`,
  B: String.raw`\B`,
  R: String.raw`(?:\r\n|(?!\r\n)[\n-\r\x85\u2028\u2029])`,
};
/** No letter above this has a second case. */
const LAST_CASED = 0x1e943;

/** Throws, with the cause, on what cannot be translated. A dot matches a line end too, as FHIRPath asks. */
export function patternOf(source: string, flags = ''): RegExp {
  return compiled(new Translation(source).result(), flags);
}

/** As `patternOf`, but the whole text must match. */
export function wholePatternOf(source: string): RegExp {
  return compiled(`^(?:${new Translation(source).result()})$`, '');
}

/** Java's replacement text, for a pattern from `patternOf`, whose groups go by name. */
export function replacementOf(source: string): string {
  return source.replace(/\\(.)|\$(\d)|\$\{(\w+)\}|\$/gs, (_, quoted?: string, number?: string, name?: string) => {
    if (number !== undefined) return number === '0' ? '$&' : `$<_${number}>`;
    if (name !== undefined) return `$<${name}>`;
    return quoted === undefined || quoted === '$' ? '$$' : quoted;
  });
}

function compiled(translated: string, flags: string): RegExp {
  try {
    return new RegExp(translated, `sv${flags}`);
  } catch (error) {
    // The start of the message quotes the translation, which the guide's author never wrote.
    return refuse((error as Error).message.split(': ').at(-1)?.toLowerCase() ?? '');
  }
}

function refuse(cause: string): never {
  throw new Error(`the regular expression cannot be translated: ${cause}`);
}

function escaped(code: number): string {
  const character = String.fromCodePoint(code);
  return /[A-Za-z0-9]/.test(character) ? character : `\\u{${code.toString(16)}}`;
}

class Translation {
  #rest: string;
  /** Java's inline flags that are in force. */
  #flags = new Set('s');
  #groups = 0;
  #atomicGroups = 0;
  #lookbehinds = 0;

  constructor(source: string) {
    this.#rest = source.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (escape, quoted?: string) =>
      quoted === undefined ? escape : quoted.replace(/./gsu, (one) => `\\x{${(one.codePointAt(0) ?? 0).toString(16)}}`),
    );
  }

  result(): string {
    const translated = this.#alternatives();
    return this.#rest === '' ? translated : refuse('a ")" closes no group');
  }

  #take(start: RegExp): RegExpExecArray | undefined {
    const match = start.exec(this.#rest) ?? undefined;
    this.#rest = this.#rest.slice(match?.[0].length ?? 0);
    return match;
  }

  #skipComments(): void {
    if (this.#flags.has('x')) this.#take(/^(?:[ \t-\r]|#.*)+/);
  }

  #alternatives(): string {
    let translated = '';
    for (this.#skipComments(); this.#rest !== '' && !this.#rest.startsWith(')'); this.#skipComments())
      translated += this.#take(/^\|/) ? '|' : this.#repeated(this.#atom());
    return translated;
  }

  #repeated(atom: string): string {
    this.#skipComments();
    const [, count, mode = ''] = this.#take(/^([*+?]|\{\d+(?:,\d*)?\})([?+]?)/) ?? [];
    if (count === undefined) return atom;
    const repeated = `(?:${atom})${count}`;
    return this.#repeated(mode === '+' ? this.#atomic(repeated) : repeated + mode);
  }

  /** A lookahead never gives back what it matched. */
  #atomic(inner: string): string {
    if (this.#lookbehinds > 0) refuse('a lookbehind has an atomic group or a possessive quantifier');
    const name = `_atomic${++this.#atomicGroups}`;
    return `(?:(?=(?<${name}>${inner}))\\k<${name}>)`;
  }

  #atom(): string {
    if (this.#take(/^\(/)) return this.#group();
    if (this.#take(/^\[/)) return this.#class();
    if (this.#take(/^\./)) return this.#flags.has('s') ? '.' : `[^${LINE_END}]`;
    if (this.#take(/^\^/)) return this.#flags.has('m') ? `(?:^|(?<=${LINE_END})(?!$|(?<=\\r)\\n))` : '^';
    if (this.#take(/^\$/)) return this.#flags.has('m') ? `(?=$|(?!(?<=\\r)\\n)${LINE_END})` : '$';
    if (this.#take(/^[*+?]/)) refuse('a quantifier has nothing to repeat');
    const special = ESCAPES_OUTSIDE_CLASSES[this.#take(/^\\([AzZbBR])/)?.[1] ?? ''];
    if (special !== undefined) return special;
    const reference = this.#take(this.#groups < 10 ? /^\\(?:([1-9])|k<(\w+)>)/ : /^\\(?:([1-9]\d?)|k<(\w+)>)/);
    if (reference !== undefined) {
      if (this.#flags.has('i')) refuse('a back reference ignores case');
      return `\\k<${reference[2] ?? `_${reference[1] ?? ''}`}>`;
    }
    const named = this.#namedClass();
    if (named !== undefined) return named;
    const code = this.#character();
    return this.#flags.has('i') ? `[${this.#range(code, code)}]` : escaped(code);
  }

  #group(): string {
    if (this.#take(/^\?#[^)]*\)/)) return '';
    const outer = new Set(this.#flags);
    const [, on = '', off = '', end] = this.#take(/^\?([imsuxU]*)(?:-([imsuxU]*))?([:)])/) ?? [];
    for (const flag of on) this.#flags.add(flag);
    for (const flag of off) this.#flags.delete(flag);
    // Flags without a group of their own last until the group around them ends.
    if (end === ')') return '';
    const [, kind = '', name] = end === ':' ? ['', ':'] : (this.#take(/^\?(?:([=!>]|<[=!])|P?<([A-Za-z]\w*)>)/) ?? []);
    if (kind === '' && this.#rest.startsWith('?')) refuse(`"(${this.#rest.slice(0, 2)}" is not supported`);
    // Atomic groups add captures, so the pattern's own keep their numbers as names.
    const opening = kind === '' ? `<_${++this.#groups}>` : kind;
    const depth = Number(kind.startsWith('<'));
    this.#lookbehinds += depth;
    const inner = this.#alternatives();
    this.#lookbehinds -= depth;
    if (!this.#take(/^\)/)) refuse('a group is not closed');
    this.#flags = outer;
    return kind === '>' ? this.#atomic(inner) : `(?${opening}${name === undefined ? inner : `(?<${name}>${inner})`})`;
  }

  #class(): string {
    const negation = this.#take(/^\^/) ? '^' : '';
    const operands: string[] = [];
    let members = '';
    let subtracted: string | undefined;
    // A "]" that comes first is a member.
    while ((members === '' && operands.length === 0) || !this.#take(/^\]/)) {
      if (this.#take(/^&&/)) {
        operands.push(members);
        members = '';
      } else if (members !== '' && this.#take(/^-\[/)) {
        // XML Schema's subtraction ends the class. Anywhere else, this is a hyphen and then Java's union.
        const inner = this.#class();
        if (this.#rest.startsWith(']')) subtracted = inner;
        else members += `\\-${inner}`;
      } else members += this.#member();
      this.#skipComments();
    }
    const sets = [...operands, members].filter((operand) => operand !== '').map((operand) => `[${operand}]`);
    const whole = `[${negation}${sets.join('&&')}]`;
    return subtracted === undefined ? whole : `[${whole}--${subtracted}]`;
  }

  #member(): string {
    const [, not, posix] = this.#take(/^\[:(\^?)([a-z]{4,6}):\]/) ?? [];
    if (posix !== undefined) return this.#property(posix, not === '^');
    if (this.#take(/^\[/)) return this.#class();
    const named = this.#namedClass();
    if (named !== undefined) return named;
    const first = this.#character();
    const last = this.#take(/^-(?![[\]]|\\[dDwWsShHpP])/) ? this.#character() : first;
    return last < first ? refuse('a range of characters is reversed') : this.#range(first, last);
  }

  /** Java ignores the case only of ASCII letters, unless the flag `u` or `U` is set. */
  #range(first: number, last: number): string {
    let members = first === last ? escaped(first) : `${escaped(first)}-${escaped(last)}`;
    if (!this.#flags.has('i')) return members;
    const end = Math.min(last, this.#flags.has('u') || this.#flags.has('U') ? LAST_CASED : 0x7f);
    for (let code = first; code <= end; code++) {
      const letter = String.fromCodePoint(code);
      for (const other of [letter.toLowerCase(), letter.toUpperCase()])
        if (other !== letter && other.length === letter.length) members += escaped(other.codePointAt(0) ?? code);
    }
    return members;
  }

  #namedClass(): string | undefined {
    // Before a capital, `\c` is Java's control character and not XML Schema's character of a name.
    const letter = this.#take(/^\\([dDwWsShHvViIC]|c(?![A-Z]))/)?.[1];
    if (letter !== undefined) return shorthandClass(letter, this.#flags.has('U'));
    const [, sign, caret, name, initial] = this.#take(/^\\([pP])(?:\{(\^?)([^}]*)\}|([A-Z]))/) ?? [];
    return sign === undefined ? undefined : this.#property(name ?? initial ?? '', (sign === 'P') !== (caret === '^'));
  }

  #property(name: string, isNegated: boolean): string {
    const members = propertyMembers(name, this.#flags.has('U'), this.#flags.has('i'));
    return members === undefined ? refuse(`\\p{${name}} is not known`) : `[${isNegated ? '^' : ''}${members}]`;
  }

  #character(): number {
    const pair = this.#take(/^\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})/i);
    if (pair) return String.fromCharCode(...pair.slice(1).map((unit) => parseInt(unit, 16))).codePointAt(0) ?? 0;
    const hex = this.#take(/^\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|[xu]\{(?:10|0?[\da-fA-F])?[\da-fA-F]{1,4}\})/)?.[0];
    if (hex !== undefined) return parseInt(hex.slice(2).replace('{', ''), 16);
    const octal = this.#take(/^\\0[0-3]?[0-7]{0,2}/)?.[0];
    if (octal !== undefined) return parseInt(octal.slice(1), 8);
    const control = this.#take(/^\\c([A-Z])/)?.[1];
    if (control !== undefined) return control.charCodeAt(0) - 64;
    const letter = this.#take(/^\\([A-Za-z\d])/)?.[1];
    if (letter !== undefined) return CONTROLS[letter] ?? refuse(`\\${letter} is not supported`);
    const [, quoted, plain] = this.#take(/^(?:\\(.)|([^\\]))/su) ?? [];
    return (quoted ?? plain)?.codePointAt(0) ?? refuse('it ends inside a class or an escape');
  }
}

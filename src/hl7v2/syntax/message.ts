import type { Delimiters } from './delimiters.js';
import { unescapeText } from './escapes.js';
import type { FieldLocation } from './problem.js';

/** Asks the receiver to delete what it has stored. An empty value says nothing. */
const NULL = '""';

/** How the values of one message are written. */
interface Notation {
  delimiters: Delimiters;
  /** What the bytes of a hex escape mean. */
  hexCharset: string;
}

/** One repetition of a field. Components and subcomponents count from 1. */
export class Value {
  readonly #raw: string;
  readonly #notation: Notation;
  #split?: string[];

  constructor(
    raw: string,
    readonly at: FieldLocation,
    notation: Notation,
  ) {
    this.#raw = raw;
    this.#notation = notation;
  }

  /** Nothing but blanks and delimiters. A null is not empty. */
  get isEmpty(): boolean {
    const { component, subcomponent } = this.#notation.delimiters;
    for (const character of this.#raw) {
      if (character !== component && character !== subcomponent && character.trim() !== '') return false;
    }
    return true;
  }

  /** Delimiters at the end mean nothing, so `""^^` is a null too, and so is `""^""`. */
  get isNull(): boolean {
    return (
      this.#raw.includes(NULL) && this.isNullAt(1) && this.#components.every((own) => ['', NULL].includes(own.trim()))
    );
  }

  /** Up to the last component that is not blank. */
  get componentCount(): number {
    return this.#components.findLastIndex((component) => component.trim() !== '') + 1;
  }

  /** Unescaped and trimmed. An empty value and a null have no text. */
  text(component = 1, subcomponent = 1): string | undefined {
    const whole = this.#components[component - 1];
    if (whole === undefined || whole === '') return undefined;
    const { delimiters, hexCharset } = this.#notation;
    const separator = delimiters.subcomponent;
    const raw = (separator !== undefined && whole.includes(separator) ? whole.split(separator) : [whole])[
      subcomponent - 1
    ];
    if (raw === undefined) return undefined;
    const text = unescapeText(raw, delimiters, hexCharset).trim();
    return text === '' || text === NULL ? undefined : text;
  }

  /**
   * One component, or with none all, as free text: a delimiter that the sender has not escaped is a character like any
   * other. It is not trimmed, except of delimiters at its end.
   */
  whole(component?: number): string {
    const { delimiters, hexCharset } = this.#notation;
    const parts =
      component === undefined ? this.#components.slice(0, this.componentCount) : [this.#components[component - 1]];
    const raw = parts.join(delimiters.component);
    return raw.trim() === NULL ? '' : unescapeText(raw, delimiters, hexCharset);
  }

  isNullAt(component: number): boolean {
    return this.#components[component - 1]?.trim() === NULL;
  }

  get #components(): string[] {
    return (this.#split ??= this.#raw.split(this.#notation.delimiters.component));
  }
}

/** A line of a message, split when it is first read. As in the standard, MSH-1 is the field separator itself. */
export class Segment {
  readonly name: string;
  readonly #line: string;
  readonly #notation: Notation;
  #split?: string[];

  constructor(
    line: string,
    /** Among the segments of its name, from 1. */
    readonly sequence: number,
    notation: Notation,
  ) {
    this.name = line.slice(0, 3);
    this.#line = line;
    this.#notation = notation;
  }

  get fieldCount(): number {
    return this.#fields.length - 1;
  }

  /** The field as it was written, with all its repetitions and escapes. */
  raw(field: number): string {
    return this.#fields[field] ?? '';
  }

  /** The first repetition, which may be empty. */
  field(field: number): Value {
    const raw = this.raw(field);
    const end = raw.indexOf(this.#notation.delimiters.repetition);
    return this.#value(end < 0 ? raw : raw.slice(0, end), field, 1);
  }

  /** None for an empty field. An empty repetition among others keeps its place. */
  repetitions(field: number): Value[] {
    const raw = this.raw(field);
    if (raw === '') return [];
    return raw.split(this.#notation.delimiters.repetition).map((one, index) => this.#value(one, field, index + 1));
  }

  #value(raw: string, field: number, repetition: number): Value {
    return new Value(raw, { segment: this.name, sequence: this.sequence, field, repetition }, this.#notation);
  }

  get #fields(): string[] {
    if (this.#split === undefined) {
      const { field } = this.#notation.delimiters;
      this.#split = this.#line.split(field);
      if (this.name === 'MSH') this.#split.splice(1, 0, field);
    }
    return this.#split;
  }
}

export class Message {
  readonly segments: Segment[];
  readonly header: Segment;
  readonly #byName = new Map<string, Segment[]>();

  /** The first line is MSH. */
  constructor(
    [header, ...others]: [string, ...string[]],
    readonly delimiters: Delimiters,
    readonly hexCharset: string,
  ) {
    const notation = { delimiters, hexCharset };
    this.header = this.#add(header, notation);
    this.segments = [this.header, ...others.map((line) => this.#add(line, notation))];
  }

  first(name: string): Segment | undefined {
    return this.#byName.get(name)?.[0];
  }

  all(name: string): Segment[] {
    return [...(this.#byName.get(name) ?? [])];
  }

  #add(line: string, notation: Notation): Segment {
    const namesakes = this.#byName.get(line.slice(0, 3)) ?? [];
    const segment = new Segment(line, namesakes.length + 1, notation);
    namesakes.push(segment);
    this.#byName.set(segment.name, namesakes);
    return segment;
  }
}

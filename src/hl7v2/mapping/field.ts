import type { Value } from '../syntax/message.js';
import type { FieldLocation } from '../syntax/problem.js';

// FHIR allows no control characters in a text, apart from tabs and line ends.
const FORBIDDEN = /[^\t\n\r -~\u00a0-\ufffc]+/g;
const NEEDS_CLEANING = /[^ -~\u00a0-\ufffc]/;
const EVERY_PART = -1;

/** One repetition of a field, which remembers the parts of it that were taken into the Bundle. */
export class Field {
  /** For each component, one bit for each subcomponent. */
  readonly #taken: number[] = [];
  #isAllTaken = false;

  constructor(readonly value: Value) {}

  get at(): FieldLocation {
    return this.value.at;
  }

  /** The text of a part, which still counts as left out. */
  peek(component = 1, subcomponent = 1): string | undefined {
    const given = this.value.text(component, subcomponent);
    if (given === undefined || !NEEDS_CLEANING.test(given)) return given;
    const text = given.replace(FORBIDDEN, ' ').trim();
    return text === '' || text === '""' ? undefined : text;
  }

  /** The text of a part that goes into the Bundle, or that gets a warning of its own. */
  take(component = 1, subcomponent = 1): string | undefined {
    const text = this.peek(component, subcomponent);
    if (text !== undefined) this.#taken[component] = (this.#taken[component] ?? 0) | (1 << subcomponent);
    return text;
  }

  peekWhole(component: number): string | undefined {
    return this.value.whole(component).replace(FORBIDDEN, ' ').trim() || undefined;
  }

  /** All of it as one text, with its indent. */
  takeWhole(): string {
    this.takeAll();
    return this.value.isEmpty ? '' : this.value.whole().replace(FORBIDDEN, ' ').trimEnd();
  }

  takeComponent(component: number): void {
    this.#taken[component] = EVERY_PART;
  }

  takeAll(): void {
    this.#isAllTaken = true;
  }

  get isUntouched(): boolean {
    return !this.#isAllTaken && this.#taken.length === 0;
  }

  isTaken(component: number, subcomponent: number): boolean {
    return this.#isAllTaken || ((this.#taken[component] ?? 0) & (1 << subcomponent)) !== 0;
  }
}

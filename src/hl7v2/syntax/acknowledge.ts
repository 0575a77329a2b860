import iconv from 'iconv-lite';
import { ASCII, LATIN_1 } from '../../fhir/charsets.js';
import { charsetNamed } from './charsets.js';
import { encodingCharacters, STANDARD_DELIMITERS, type Delimiters } from './delimiters.js';
import { escapeText } from './escapes.js';
import type { Message } from './message.js';
import { describe, ERROR_CODES, type Problem } from './problem.js';
import type { Reading } from './read-message.js';

export { readAcknowledgement } from './read-acknowledgement.js';

export type Expectation = 'always' | 'never' | 'on-error' | 'on-success';

export interface Acknowledgement {
  code: string;
  /** Not framed. Missing when MSH-15 and MSH-16 ask for no answer. */
  bytes?: Buffer;
  charset: string;
}

export interface AcknowledgeOptions {
  /** Answers with this family of codes, whatever mode the sender asks for. */
  acceptCode?: 'AA' | 'CA';
  now: Date;
  controlId: string;
}

/** Some clients read once, and no more than 4096 bytes. */
const MAX_BYTES = 4000;
const MAX_ERRORS = 10;
const MAX_TEXT_LENGTH = 250;
/** The most that the standard allows in any field that is copied from the sender's header. */
const MAX_COPIED_LENGTH = 227;
const DEFAULT_VERSION = '2.5';
const NOT_ASCII = /\P{ASCII}/u;

/** One answer, in the sender's version, delimiters, character set and mode. Only a refusal carries warnings. */
export function acknowledge(
  { message, text, charset = LATIN_1 }: Reading,
  { errors, warnings = [] }: { errors: Problem[]; warnings?: Problem[] },
  options: AcknowledgeOptions,
): Acknowledgement {
  const isAccepted = errors.length === 0;
  const isCommit = options.acceptCode ? options.acceptCode === 'CA' : asks(message, 15, isAccepted);
  const code = codeFor(errors, isCommit);
  if (!isAnswered(message, isAccepted)) return { code, charset };

  const writer = new Writer(message, !NOT_ASCII.test(text) && !namesCharset(message));
  // The reason for the code comes first, so that it is never among those that are left out.
  const ordered = errors.toSorted((one, other) => rank(other) - rank(one));
  const notes: Note[] = ordered.slice(0, MAX_ERRORS).map((problem) => ({ problem, severity: 'E' }));
  for (const problem of isAccepted ? [] : warnings.slice(0, MAX_ERRORS - notes.length)) {
    notes.push({ problem, severity: 'W' });
  }
  for (;;) {
    const segments = [writer.header(options), writer.verdict(code, ordered), ...writer.errors(notes)];
    const bytes = iconv.encode(`${segments.join('\r')}\r`, charset);
    if (bytes.length <= MAX_BYTES || notes.length <= 1) return { code, bytes, charset };
    notes.pop();
  }
}

function namesCharset(message: Message | undefined): boolean {
  return charsetNamed(message?.header.field(18).text() ?? ASCII) !== ASCII;
}

const isPassing = ({ code }: Problem): boolean => code === 207;
const isUnsupported = ({ code }: Problem): boolean => code >= 200 && code <= 203;

/** A final error outranks a passing fault, since sending the message again would not help. */
function rank(problem: Problem): number {
  return isUnsupported(problem) ? 2 : isPassing(problem) ? 0 : 1;
}

function codeFor(errors: Problem[], isCommit: boolean): string {
  if (errors.length === 0) return isCommit ? 'CA' : 'AA';
  if (errors.some(isUnsupported)) return isCommit ? 'CR' : 'AR';
  if (isCommit) return 'CE';
  return errors.every(isPassing) ? 'AR' : 'AE';
}

function condition(message: Message | undefined, field: 15 | 16): string | undefined {
  const value = message?.header.field(field).text()?.toUpperCase();
  return value !== undefined && ['AL', 'NE', 'ER', 'SU'].includes(value) ? value : undefined;
}

function asks(message: Message | undefined, field: 15 | 16, isAccepted: boolean): boolean {
  const value = condition(message, field);
  return value === 'AL' || value === (isAccepted ? 'SU' : 'ER');
}

/** A sender that leaves MSH-15 empty has not declined an answer, and most likely waits for one. */
function isAnswered(message: Message | undefined, isAccepted: boolean): boolean {
  return condition(message, 15) === undefined || asks(message, 15, isAccepted) || asks(message, 16, isAccepted);
}

export function expectsAnswer(message: Message): Expectation {
  if (isAnswered(message, true)) return isAnswered(message, false) ? 'always' : 'on-success';
  return isAnswered(message, false) ? 'on-error' : 'never';
}

interface Note {
  problem: Problem;
  severity: 'E' | 'W';
}

/** Writes the segments of an answer as the sender's version has them. */
class Writer {
  readonly #message: Message | undefined;
  readonly #delimiters: Delimiters;
  readonly #version: string;
  readonly #isAscii: boolean;

  /** A sender that keeps to ASCII gets accents as it writes them itself, in hex escapes. */
  constructor(message: Message | undefined, isAscii: boolean) {
    this.#isAscii = isAscii;
    this.#message = message;
    this.#delimiters = message?.delimiters ?? STANDARD_DELIMITERS;
    const version = message?.header.field(12).text() ?? '';
    // With single digits only, versions compare as text.
    this.#version = /^2\.\d(\.\d)?$/.test(version) ? version : DEFAULT_VERSION;
  }

  header({ now, controlId }: AcknowledgeOptions): string {
    const trigger = this.#escape(this.#message?.header.field(9).text(2)?.slice(0, 20) ?? '');
    const type = this.#join('component', ['ACK', trigger, this.#version >= '2.3.1' && trigger !== '' ? 'ACK' : '']);
    const time = `${now.toISOString().replace(/\D/g, '').slice(0, 14)}+0000`;
    const parties = [5, 6, 3, 4].map((field) => this.#copy(field));
    return this.#join('field', [
      ...['MSH', encodingCharacters(this.#delimiters), ...parties, this.#escape(time), '', type],
      ...[this.#escape(controlId), this.#copy(11) || 'P', this.#escape(this.#version)],
      ...['', '', '', '', '', this.#copy(18)],
    ]);
  }

  verdict(code: string, errors: Problem[]): string {
    // MSA-2 is required, so it keeps its place even when it is empty.
    const start = ['MSA', code, this.#copy(10)].join(this.#delimiters.field);
    const [first] = errors;
    if (first === undefined || this.#version >= '2.7') return start;
    return this.#join('field', [start, this.#text(first), '', '', this.#code(first)]);
  }

  errors(notes: Note[]): string[] {
    if (this.#version >= '2.5') return notes.map((note) => this.#error(note));
    // These versions have no severity, so a warning would be taken for an error.
    const errors = notes.filter(({ severity }) => severity === 'E').map(({ problem }) => this.#oldError(problem));
    return errors.length === 0 ? [] : [this.#join('field', ['ERR', this.#join('repetition', errors)])];
  }

  #error({ problem, severity }: Note): string {
    const { at } = problem;
    const place = this.#join('component', [at?.segment, at?.sequence, at?.field, at?.repetition, at?.component]);
    return this.#join('field', ['ERR', '', place, this.#code(problem), severity, '', '', '', this.#text(problem)]);
  }

  #oldError(problem: Problem): string {
    const { at, code } = problem;
    const { subcomponent } = this.#delimiters;
    const coded = subcomponent === undefined ? code : [code, this.#text(problem), 'HL70357'].join(subcomponent);
    return this.#join('component', [at?.segment, at?.sequence, at?.field, coded]);
  }

  #code({ code }: Problem): string {
    return this.#join('component', [code, ERROR_CODES[code], 'HL70357']);
  }

  #text(problem: Problem): string {
    const text = describe(problem).replace(/[\uFFFD\p{Cs}]/gu, '?');
    if (text.length <= MAX_TEXT_LENGTH) return this.#escape(text);
    return this.#escape(`${text.slice(0, MAX_TEXT_LENGTH - 3).replace(/\p{Cs}$/u, '')}...`);
  }

  /** As it was written, but for control characters, which could end the frame. */
  #copy(field: number): string {
    const raw = this.#message?.header.raw(field) ?? '';
    return raw.slice(0, MAX_COPIED_LENGTH).replace(/[^ -\u{10FFFF}]|\p{Cs}/gu, '');
  }

  #escape(text: string): string {
    return escapeText(text, this.#delimiters, this.#isAscii ? this.#message?.hexCharset : undefined);
  }

  #join(delimiter: 'field' | 'repetition' | 'component', parts: (string | number | undefined)[]): string {
    const last = parts.findLastIndex((part) => part !== undefined && part !== '');
    return parts.slice(0, last + 1).join(this.#delimiters[delimiter]);
  }
}

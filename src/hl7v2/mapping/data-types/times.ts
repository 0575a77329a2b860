// Turns v2 dates and times into FHIR's.
import { quote, type JsonObject } from '../../../fhir/json-value.js';
import type { Field } from '../field.js';
import type { FieldReader } from '../field-reader.js';
import { offsetOfLocalTime } from './time-zone.js';

const V2_TIME = /^(\d{4})(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(\.\d{1,9})?)?)?)?)?)?(Z|[+-]\d{4})?$/;
const ISO_TIME = /^(\d{4})-(\d\d)(?:-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(\.\d{1,9})?)?)?)?(Z|[+-]\d\d:?\d\d)?$/;
const MAX_OFFSET = 14 * 60;
// A year outside these is a date in another layout, such as DDMMYY.
const FIRST_YEAR = 1800;
const LAST_BIRTH_YEAR = 2200;

interface Parts {
  /** A year, a month or a day, as FHIR writes it. */
  date: string;
  clock?: string;
  offset?: number;
}

export interface Time {
  /** As a FHIR dateTime. */
  text: string;
  hasClock: boolean;
  /** The second occurrence of a time in the repeated hour. */
  later?: string;
}

function parse(text: string): Parts | undefined {
  const [, year, month = '00', day = '00', hour, minute = '00', second = '00', fraction = '', zone] =
    V2_TIME.exec(text) ?? ISO_TIME.exec(text) ?? [];
  if (year === undefined || Number(year) < FIRST_YEAR || month > '12') return undefined;
  // Some senders fill the unknown parts of a date with zeros.
  if (day === '00') return Number(hour ?? 0) > 0 ? undefined : { date: month === '00' ? year : `${year}-${month}` };
  if (month === '00' || (day > '28' && Number(day) > new Date(Date.UTC(+year, +month, 0)).getUTCDate()))
    return undefined;
  const offset = zone === undefined ? undefined : minutesOf(zone);
  // FHIR has no 24:00. The day is kept, as the next one would be a wrong date of birth or death.
  if (hour === '24' && Number(minute + second + fraction) === 0) return { date: `${year}-${month}-${day}` };
  if ((hour ?? '') > '23' || minute > '59' || second > '59' || Number.isNaN(offset)) return undefined;
  const clock = hour === undefined ? undefined : `${hour}:${minute}:${second}${fraction}`;
  return { date: `${year}-${month}-${day}`, clock, offset };
}

function minutesOf(zone: string): number {
  if (zone === 'Z') return 0;
  const minutes = Number(zone.slice(-2));
  const total = Number(zone.slice(1, 3)) * 60 + minutes;
  if (minutes > 59 || total > MAX_OFFSET) return NaN;
  return zone.startsWith('-') ? -total : total;
}

function withOffset(local: string, offset: number): string {
  const size = Math.min(Math.abs(offset), MAX_OFFSET);
  const [hours, minutes] = [String(Math.trunc(size / 60)), String(size % 60)];
  return `${local}${offset < 0 ? '-' : '+'}${hours.padStart(2, '0')}:${minutes.padStart(2, '0')}`;
}

/** Reads the times of one message. */
export class Times {
  /** An offset in MSH-7 holds for every time that has none. */
  readonly #defaultOffset: number | undefined;

  constructor(private readonly reader: FieldReader) {
    const sent = reader.one(reader.message.header, 7)?.peek();
    this.#defaultOffset = sent === undefined ? undefined : parse(sent)?.offset;
  }

  /** A time that cannot be read is left out with a warning. */
  read(field: Field | undefined, component = 1, subcomponent = 1): Time | undefined {
    const text = field?.take(component, subcomponent);
    if (field === undefined || text === undefined) return undefined;
    const parts = parse(text);
    if (parts !== undefined) return this.#resolve(parts, field);
    const problem = `${quote(text, 40)} is not a date or time, so it was left out; write it as YYYYMMDDHHMMSS`;
    this.reader.warn(102, component === 1 ? field.at : { ...field.at, component }, problem);
    return undefined;
  }

  /** For an element that needs a time of day. A date alone is left out with a warning. */
  instant(field: Field | undefined): string | undefined {
    const time = this.read(field);
    if (field === undefined || time?.hasClock !== false) return time?.text;
    this.reader.warn(102, field.at, 'The date has no time of day, so it was left out; write it as YYYYMMDDHHMMSS');
    return undefined;
  }

  /** The date is the one that was written, in any zone. One that cannot be read refuses the message. */
  birth(field: Field | undefined): { date: string; time?: string } | undefined {
    const text = field?.take();
    if (field === undefined || text === undefined) return undefined;
    if (/^0+$/.test(text)) {
      this.reader.warn(102, field.at, 'The birth date is all zeros, so it was read as unknown; leave the field empty');
      return undefined;
    }
    const whole = parse(text);
    const parts = whole ?? (/^\d{10}/.test(text) ? parse(text.slice(0, 8)) : undefined);
    if (parts === undefined || Number(parts.date.slice(0, 4)) > LAST_BIRTH_YEAR) {
      this.reader.refuse(102, field.at, `The birth date ${quote(text, 40)} is not a date; write it as YYYYMMDD`);
      return undefined;
    }
    if (whole === undefined)
      this.reader.warn(
        102,
        field.at,
        'The time of birth cannot be read, so only the date was kept; write it as HHMMSS',
      );
    // Midnight is how senders pad a date.
    const isPadding = parts.clock === undefined || /^[0:.]+$/.test(parts.clock);
    return { date: parts.date, time: isPadding ? undefined : this.#resolve(parts, field).text };
  }

  /** An end before the start is left out with a warning about `endField`. */
  period(start: Time | undefined, end: Time | undefined, endField: Field | undefined): JsonObject | undefined {
    if (start === undefined || end === undefined || endField === undefined)
      return (start ?? end) && { start: start?.text, end: end?.text };
    if (start.hasClock && end.hasClock) {
      const fitting = [end.text, end.later].find((text) => Date.parse(text ?? '') >= Date.parse(start.text));
      if (fitting !== undefined) return { start: start.text, end: fitting };
    } else {
      const length = Math.min(start.text.length, end.text.length);
      const [from, to] = [start.text.slice(0, length), end.text.slice(0, length)];
      if (from < to || start.text === end.text) return { start: start.text, end: end.text };
      if (from === to) {
        // FHIR cannot order a day and a time within that day, and so refuses the period.
        const text =
          'The start and the end differ only in precision, so both were cut to the shorter; send both in full';
        this.reader.warn(102, endField.at, text);
        return { start: from, end: to };
      }
    }
    this.reader.warn(102, endField.at, 'The end lies before the start, so it was left out; correct one of the two');
    return { start: start.text };
  }

  /** The period between two components of a field. */
  periodIn(field: Field, from: number, to: number): JsonObject | undefined {
    if (field.value.componentCount < from) return undefined;
    return this.period(this.read(field, from), this.read(field, to), field);
  }

  #resolve({ date, clock, offset: given = this.#defaultOffset }: Parts, field: Field): Time {
    if (clock === undefined) return { text: date, hasClock: false };
    const local = `${date}T${clock}`;
    if (given !== undefined) return { text: withOffset(local, given), hasClock: true };
    const { timeZone } = this.reader.settings;
    const { offset, change, later } = offsetOfLocalTime(timeZone, Date.parse(`${local}Z`));
    if (change !== undefined) {
      const text = `The clocks of ${timeZone} ${change} ${local}, so its offset is a guess; send the time with an offset`;
      this.reader.warn(102, field.at, text);
    }
    return {
      text: withOffset(local, offset),
      hasClock: true,
      later: later === undefined ? later : withOffset(local, later),
    };
  }
}

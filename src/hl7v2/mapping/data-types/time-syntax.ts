// How a date or a time is written in v2, and in FHIR.

const V2_TIME = /^(\d{4})(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(\.\d{1,9})?)?)?)?)?)?(Z|[+-]\d{4})?$/;
const ISO_TIME = /^(\d{4})-(\d\d)(?:-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(\.\d{1,9})?)?)?)?(Z|[+-]\d\d:?\d\d)?$/;
const MAX_OFFSET = 14 * 60;
// A year outside these is a date in another layout, such as DDMMYY.
const FIRST_YEAR = 1800;

export interface Parts {
  /** A year, a month or a day, as FHIR writes it. */
  date: string;
  clock?: string;
  offset?: number;
}

export function parse(text: string): Parts | undefined {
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

export function withOffset(local: string, offset: number): string {
  const size = Math.min(Math.abs(offset), MAX_OFFSET);
  const [hours, minutes] = [String(Math.trunc(size / 60)), String(size % 60)];
  return `${local}${offset < 0 ? '-' : '+'}${hours.padStart(2, '0')}:${minutes.padStart(2, '0')}`;
}

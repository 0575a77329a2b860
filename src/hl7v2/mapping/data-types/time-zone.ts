// The offset from UTC that a named zone has at a local time.

const MINUTE = 60_000;
const DAY = 86_400_000;
/** Clocks change at a whole quarter of an hour, so one answer holds for all of it. */
const QUARTER = 15 * MINUTE;
const MAX_CACHED_OFFSETS = 10_000;

interface Zone {
  format: Intl.DateTimeFormat;
  /** By the number of the quarter of an hour. */
  offsets: Map<number, number>;
}

// Making a formatter costs more than converting a message, and so does asking it a few times.
const zones = new Map<string, Zone>();

export interface LocalOffset {
  /** In minutes east of UTC. Around a change of the clocks, it is the offset from before the change. */
  offset: number;
  change?: 'skipped' | 'repeated';
  /** The offset of the second occurrence of a repeated time. */
  later?: number;
}

/** `local` is the time on the wall clock, counted in milliseconds as if it were UTC. */
export function offsetOfLocalTime(timeZone: string, local: number): LocalOffset {
  const zone = zoneNamed(timeZone);
  const day = Math.floor(local / DAY);
  const [before, after] = [offsetAt(zone, (day - 1) * DAY), offsetAt(zone, (day + 2) * DAY)];
  if (before === after) return { offset: before };
  const fitsBefore = offsetAt(zone, local - before * MINUTE) === before;
  const fitsAfter = offsetAt(zone, local - after * MINUTE) === after;
  if (fitsBefore && fitsAfter) return { offset: before, change: 'repeated', later: after };
  if (!fitsBefore && !fitsAfter) return { offset: before, change: 'skipped' };
  return { offset: fitsBefore ? before : after };
}

/** What the wall clock shows at an instant, as `2026-07-01T09:00:00`. */
export function localTimeAt(timeZone: string, instant: number): string {
  return new Date(instant + offsetAt(zoneNamed(timeZone), instant) * MINUTE).toISOString().slice(0, 19);
}

function zoneNamed(timeZone: string): Zone {
  let zone = zones.get(timeZone);
  if (zone === undefined) {
    zone = { format: new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }), offsets: new Map() };
    zones.set(timeZone, zone);
  }
  return zone;
}

function offsetAt({ format, offsets }: Zone, instant: number): number {
  const quarter = Math.floor(instant / QUARTER);
  let offset = offsets.get(quarter);
  if (offset === undefined) {
    if (offsets.size === MAX_CACHED_OFFSETS) offsets.clear();
    offsets.set(quarter, (offset = offsetIn(format.format(quarter * QUARTER))));
  }
  return offset;
}

/** FHIR has no seconds in an offset, so those of old local mean times are cut off. */
function offsetIn(formatted: string): number {
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(formatted) ?? [];
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}

import fhirpath from 'fhirpath';
import { quietly } from './quietly.js';

/** NaN when UCUM cannot convert between the units. */
export function convertUnit(amount: number, from: string, to: string): number {
  const ucum = fhirpath.ucumUtils as {
    convertUnitTo(from: string, amount: number, to: string): { toVal: number | null };
  };
  return from.length > 100 ? NaN : (quietly(() => ucum.convertUnitTo(from, amount, to)).toVal ?? NaN);
}

// The library converts in binary floating point, which is right to about 15 digits: 0.7 g comes out below 700 mg.
const CONVERSION_ERROR = 1e-14;

/** Negative, zero or positive as the first amount is below, at or above the second; NaN when they cannot be compared. */
export function compareAmounts(amount: number, unit: string, other: number, otherUnit: string): number {
  const difference = convertUnit(amount, unit, otherUnit) - other;
  // Between scales of temperature, the error grows with the distance between their zeros.
  const shift = Math.abs(convertUnit(0, unit, otherUnit));
  const size = Math.abs(other) + (Number.isFinite(shift) ? shift : 0);
  return Math.abs(difference) <= size * CONVERSION_ERROR ? 0 : difference;
}

import fhirpath from 'fhirpath';
import { quietly } from './quietly.js';

/** NaN when UCUM cannot convert between the units. */
export function convertUnit(amount: number, from: string, to: string): number {
  const ucum = fhirpath.ucumUtils as {
    convertUnitTo(from: string, amount: number, to: string): { toVal: number | null };
  };
  return from.length > 100 ? NaN : (quietly(() => ucum.convertUnitTo(from, amount, to)).toVal ?? NaN);
}

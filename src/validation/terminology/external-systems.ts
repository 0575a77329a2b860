// Code systems that other bodies keep, and that FHIR's packages therefore do not list.
import { createRequire } from 'node:module';
import { iso31661 } from 'iso-3166/1.js';
import { LanguageTags } from './language-tags.js';
import { UCUM, Ucum } from './ucum.js';
import type { MaybeTrue } from './maybe-true.js';

const LANGUAGES = 'urn:ietf:bcp:47';
const MEDIA_TYPES = 'urn:ietf:bcp:13';
const COUNTRIES = 'urn:iso:std:iso:3166';
const CURRENCIES = 'urn:iso:std:iso:4217';

/** FHIR's own names for its formats, which are not media types. */
export const SHORT_FORMATS = ['xml', 'json', 'ttl'];

const FORMS = new Map([
  [LANGUAGES, /^([A-Za-z]{2,3}|[ixIX](?=-))(-[A-Za-z0-9]{1,8}){0,20}$/],
  [MEDIA_TYPES, /^([\w!#$&^.+-]+\/[\w!#$&^.+*-]+(\s*;.*)?|xml|json|ttl)$/],
  [COUNTRIES, /^([A-Z]{2,3}|\d{3})$/],
  [CURRENCIES, /^[A-Z]{3}$/],
]);

// ISO has assigned no code to Kosovo, and these stand in for one across Europe.
const KOSOVO = ['XK', 'XKX'];
// ISO 4217 added these after the package's list was made.
const LATER_CURRENCIES = ['XCG', 'XAD'];

export function ignoresCase(system: string): boolean {
  return system === LANGUAGES || system === MEDIA_TYPES;
}

export class ExternalSystems {
  readonly ucum = new Ucum();
  readonly #languages = new LanguageTags();
  #countries?: Set<string>;
  #currencies?: Set<string>;

  /** Unless `isExact`, a code is refused only for its form. */
  has(system: string, code: string, isExact: boolean): MaybeTrue {
    if (system === UCUM) return this.ucum.isUnit(code) || (isExact ? false : undefined);
    const hasForm = FORMS.get(system)?.test(code);
    return hasForm === true && isExact ? this.#isListed(system, code) : hasForm;
  }

  #isListed(system: string, code: string): boolean {
    switch (system) {
      case LANGUAGES:
        return this.#languages.has(code);
      case COUNTRIES:
        return (this.#countries ??= readCountries()).has(code);
      case CURRENCIES:
        return (this.#currencies ??= readCurrencies()).has(code);
      default:
        return !SHORT_FORMATS.includes(code);
    }
  }
}

function readCountries(): Set<string> {
  return new Set([...iso31661.flatMap(({ alpha2, alpha3, numeric }) => [alpha2, alpha3, numeric]), ...KOSOVO]);
}

function readCurrencies(): Set<string> {
  const currencies = createRequire(import.meta.url)('currency-codes') as { codes(): string[] };
  return new Set([...currencies.codes(), ...LATER_CURRENCIES]);
}

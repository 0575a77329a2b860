// UCUM's grammar, https://ucum.org/ucum#section-Syntax-Rules, over the table of units in ucum-lhc. That library's own
// parser is not used here: it prints codes on the console, and accepts "constructor" and a prefix on any unit.
import { createRequire } from 'node:module';

export const UCUM = 'http://unitsofmeasure.org';

/** The power of each base unit. */
type Dimension = number[];

interface Atom {
  takesPrefix: boolean;
  dimension: Dimension;
}

interface UcumLibrary {
  UcumLhcUtils: { getInstance(): unknown };
  UnitTables: { getInstance(): { getAllUnitCodes(): string[]; getUnitByCode(code: string): LibraryUnit } };
}

interface LibraryUnit {
  source_: string;
  isBase_: boolean;
  isMetric_: boolean;
  isArbitrary_: boolean;
  dim_?: { dimVec_?: number[] | null };
}

const MAX_LENGTH = 300;
const MAX_REMEMBERED = 2000;
const BASE_UNITS = 7;
const PREFIX = /^(da|[KMGT]i|[YZEPTGMkhdcmunpfazy])/;
// What stands between two operators: opening brackets, a symbol with its exponent, an annotation, closing brackets.
const COMPONENT = /(\(*)((?:\[[!-Z\\^-z]*\]|[^[\](){}./])*)(\{[!-z|~]*\})?((?:\)(?:\{[!-z|~]*\})?)*)([./]|$)/y;
// UCUM 2.2 added these after the library's table was made.
const LATER_ATOMS = ['[NTU]', '[FNU]'];

export class Ucum {
  #atoms?: Map<string, Atom>;
  /** By code, its dimension as text, or null if it is no unit. */
  readonly #remembered = new Map<string, string | null>();

  isUnit(code: string): boolean {
    return this.#dimensionOf(code) !== null;
  }

  /** Whether both are units of one kind of quantity, as `wk` and `s` are of time. */
  isSameKind(code: string, other: string): boolean {
    return this.isUnit(code) && this.#dimensionOf(code) === this.#dimensionOf(other);
  }

  #dimensionOf(code: string): string | null {
    if (code.length > MAX_LENGTH) return null;
    let dimension = this.#remembered.get(code);
    if (dimension === undefined) {
      dimension = parse(code, (this.#atoms ??= readAtoms()))?.join() ?? null;
      // Messages choose the codes, and there is no end to them.
      if (this.#remembered.size >= MAX_REMEMBERED) this.#remembered.clear();
      this.#remembered.set(code, dimension);
    }
    return dimension;
  }
}

function readAtoms(): Map<string, Atom> {
  const { UcumLhcUtils, UnitTables } = createRequire(import.meta.url)('@lhncbc/ucum-lhc') as UcumLibrary;
  // This fills the tables.
  UcumLhcUtils.getInstance();
  const tables = UnitTables.getInstance();
  const atoms = new Map<string, Atom>();
  // An arbitrary unit is given a base of its own, so that `[IU].s` is not taken for a time.
  const arbitrary = [...Array<number>(BASE_UNITS).fill(0), 1];
  for (const code of LATER_ATOMS) atoms.set(code, { takesPrefix: false, dimension: arbitrary });
  for (const code of tables.getAllUnitCodes()) {
    const unit = tables.getUnitByCode(code);
    // The rest of the table is ready-made expressions, from LOINC.
    if (unit.source_ !== 'UCUM') continue;
    const dimension = unit.isArbitrary_ ? arbitrary : (unit.dim_?.dimVec_ ?? []);
    atoms.set(code, { takesPrefix: unit.isBase_ || unit.isMetric_, dimension });
  }
  return atoms;
}

/** Nothing if the code is not a UCUM expression. */
function parse(code: string, atoms: Map<string, Atom>): Dimension | undefined {
  let total = Array<number>(BASE_UNITS + 1).fill(0);
  // For each open bracket, whether its contents multiply or divide the whole.
  const signs: number[] = [];
  let operator = code.startsWith('/') ? '/' : '.';
  const component = new RegExp(COMPONENT);
  component.lastIndex = operator === '/' ? 1 : 0;
  while (operator !== '') {
    const match = component.exec(code);
    if (match === null) return undefined;
    const [, opening = '', symbol = '', annotation, closing = '', next = ''] = match;
    const sign = (signs.at(-1) ?? 1) * (operator === '/' ? -1 : 1);
    signs.push(...Array<number>(opening.length).fill(sign));
    const dimension = symbol === '' && annotation !== undefined ? [] : dimensionOfSymbol(symbol, atoms);
    if (dimension === undefined) return undefined;
    total = total.map((power, base) => power + sign * (dimension[base] ?? 0));
    const closed = closing.replace(/\{.*?\}/g, '').length;
    if (closed > signs.length) return undefined;
    signs.length -= closed;
    operator = next;
  }
  return signs.length === 0 ? total : undefined;
}

/** A symbol is a whole number, or a unit with perhaps a prefix and an exponent. */
function dimensionOfSymbol(symbol: string, atoms: Map<string, Atom>): Dimension | undefined {
  if (/^\d+$/.test(symbol)) return [];
  const exponent = /[+-]?\d+$/.exec(symbol);
  const unit = symbol.slice(0, exponent?.index);
  // "da" and "Mi" begin with shorter prefixes, and "dar" is a tenth of an are.
  const prefixed = [PREFIX.exec(unit)?.[0], PREFIX.exec(unit.charAt(0))?.[0]]
    .map((prefix) => (prefix === undefined ? undefined : atoms.get(unit.slice(prefix.length))))
    .find((atom) => atom?.takesPrefix);
  return (atoms.get(unit) ?? prefixed)?.dimension.map((power) => power * Number(exponent?.[0] ?? 1));
}

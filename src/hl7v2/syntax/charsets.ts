import { isUtf8 } from 'node:buffer';
import { ASCII, bareName, LATIN_1, standardCharset, UTF_8 } from '../../fhir/charsets.js';

/** Names of HL7 table 0211 and of DICOM that iconv does not know, in lower case and without punctuation. */
const HL7_NAMES = new Map([
  ['isoir6', ASCII],
  ['isoir100', LATIN_1],
  ['unicode', UTF_8],
  ['isoir192', UTF_8],
  ['gb180302000', 'gb18030'],
  ['ksx1001', 'euc-kr'],
]);

/** The families that v2 is read in. The rules for decoding tell them apart by these names, and not by iconv's others. */
const FAMILIES = /^(utf-|ascii|iso|windows|latin|cp\d|ibm|mac|koi8|gb|big5|euc|shiftjis|sjis|tis)/;

/** iconv's name for a character set as MSH-18, HTTP or the configuration spells it. */
export function charsetNamed(spelling: string): string | undefined {
  const name = bareName(spelling);
  // Table 0211 writes `8859/1` and `UNICODE UTF-16`.
  const charset =
    HL7_NAMES.get(name) ?? standardCharset(name.replace(/^8859/, 'iso8859').replace(/^unicodeutf/, 'utf'));
  return charset !== undefined && FAMILIES.test(charset) ? charset : undefined;
}

export function isSingleByte(charset: string): boolean {
  return /^(iso|windows|latin)/.test(charset);
}

/**
 * A few pairs of Latin-1 are valid UTF-8 by chance, such as `É»` or `Íª`. As UTF-8 they are phonetic signs, rare marks
 * and Syriac, which tells them from real UTF-8. The gaps in these ranges are Vietnamese and Romanian letters, the
 * apostrophes of names, and the common combining accents.
 */
const BY_CHANCE = /[\u0340-\u036f\u0180-\u018e\u01c0-\u01cc\u01de-\u01ff\u0220-\u0258\u025a-\u02b8\u0700-\u07ff]/;

export function looksLikeUtf8(bytes: Buffer): boolean {
  return isUtf8(bytes) && !BY_CHANCE.test(bytes.toString());
}

import fhirpath from 'fhirpath';
import { CORE_URL, type FhirVersion } from '../../fhir/versions.js';

/** A node of the `fhirpath` library's syntax tree. */
export interface Syntax {
  type: string;
  text?: string;
  delimitedText?: string;
  children?: Syntax[];
}

const STRING_OR_CODE = /('(?:[^'\\]|\\.)*')|[^']+/gs;

// What the library has but cannot do offline, or lacks although FHIR defines it.
const UNAVAILABLE_FUNCTIONS = ['elementDefinition', 'checkModifiers', 'subsumes', 'subsumedBy'];

/** An expression as the library needs it, with the meaning that its FHIR version gave it. */
export function normalised(expression: string, version: FhirVersion): string {
  return expression.replace(STRING_OR_CODE, (code: string, literal?: string) => {
    if (literal !== undefined) return literal;
    const expanded = code
      .replace(/%[`"]vs-([^`"]+)[`"]/g, "'http://hl7.org/fhir/ValueSet/$1'")
      .replace(/%[`"]ext-([^`"]+)[`"]/g, `'${CORE_URL}$1'`);
    // Before R5, `as` filtered a collection; now it fails on one.
    return version === '5.0.0'
      ? expanded
      : expanded.replace(/\bas\(/g, 'ofType(').replace(/\s+as\s+([A-Za-z][\w.]*)/g, '.ofType($1)');
  });
}

/** The syntax tree, or why the expression can never be evaluated. */
export function parseExpression(expression: string): Syntax | string {
  if (expression.trim() === '') return 'it has no FHIRPath expression';
  let syntax: Syntax;
  try {
    syntax = fhirpath.parse(expression) as Syntax;
  } catch (error) {
    return `it is not valid FHIRPath (${(error as Error).message.split('\n')[0]?.slice(0, 120) ?? ''})`;
  }
  const missing = unavailableIn(syntax);
  return missing === undefined ? syntax : `it uses ${missing}, which is not available`;
}

function unavailableIn({ type, text = '', children = [] }: Syntax): string | undefined {
  if (type === 'Functn' && UNAVAILABLE_FUNCTIONS.includes(text)) return `${text}()`;
  if (type === 'ExternalConstantTerm' && /^(terminologies|server)$/.test(text)) return `%${text}`;
  return children.map(unavailableIn).find((found) => found !== undefined);
}

import fhirpath from 'fhirpath';
import { CORE_URL, type FhirVersion } from '../../fhir/versions.js';
import { patternOf } from '../compile/regex.js';
import { quietly } from './quietly.js';

/** A node of the `fhirpath` library's syntax tree. */
export interface Syntax {
  type: string;
  text?: string;
  delimitedText?: string;
  children?: Syntax[];
}

const STRING_OR_CODE = /('(?:[^'\\]|\\.)*')|[^']+/gs;

/** The library lacks these, and is given ours. */
const ADDED_FUNCTIONS = /^(conformsTo|slice|precision)$/;
const VARIABLES = /^(context|resource|rootResource|ucum|sct|loinc|profile|extension|factory)$/;
const REGEX_FUNCTIONS = /^(matches|matchesFull|replaceMatches)$/;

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
  return problemIn(syntax) ?? syntax;
}

function problemIn(syntax: Syntax): string | undefined {
  const nodes = nodesOf(syntax);
  const calls = nodes.filter(({ type }) => type === 'FunctionInvocation');
  const literalsOf = (name: RegExp): string[] =>
    calls.filter(({ text = '' }) => name.test(text)).flatMap((call) => literalOf(parametersOf(call)[0]) ?? []);
  const variables = nodes
    .filter(({ type }) => type === 'ExternalConstantTerm')
    .map(({ text, delimitedText }) => (delimitedText ?? text ?? '').replace(/^'|'$/g, ''));
  const defined = literalsOf(/^defineVariable$/);
  const variable = variables.find((name) => !VARIABLES.test(name) && !defined.includes(name));
  if (variable !== undefined) return `it uses %${variable}, which is not available`;
  // %factory brings functions of its own.
  const missing = variables.includes('factory') ? undefined : calls.find(({ text = '' }) => !isAvailable(text));
  if (missing !== undefined) return `it uses ${missing.text ?? ''}(), which is not available`;
  try {
    for (const source of literalsOf(REGEX_FUNCTIONS)) patternOf(source);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

function nodesOf(syntax: Syntax): Syntax[] {
  return [syntax, ...(syntax.children ?? []).flatMap(nodesOf)];
}

function parametersOf(call: Syntax): Syntax[] {
  return call.children?.[0]?.children?.[1]?.children ?? [];
}

/** The text of a parameter that is a string literal. */
function literalOf(parameter: Syntax | undefined): string | undefined {
  const literal = parameter?.type === 'TermExpression' ? parameter.children?.[0]?.children?.[0] : undefined;
  return literal?.type === 'StringLiteral' ? (fhirpath.evaluate({}, literal.text ?? '') as string[])[0] : undefined;
}

const availability = new Map<string, boolean>();

/** The library does not list its functions, so it is asked for each. */
function isAvailable(name: string): boolean {
  if (ADDED_FUNCTIONS.test(name)) return true;
  if (name in Object.prototype) return name === 'toString';
  let isKnown = availability.get(name);
  if (isKnown === undefined) {
    try {
      isKnown = Array.isArray(quietly(() => fhirpath.evaluate({}, `{}.${name}()`)));
    } catch (error) {
      isKnown = !(error as Error).message.startsWith('Not implemented');
    }
    availability.set(name, isKnown);
  }
  return isKnown;
}

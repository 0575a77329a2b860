// A value set's filters: https://hl7.org/fhir/R5/valueset-filter-operator.html
import type { ValueSetComposeIncludeFilter } from 'fhir/r5.js';
import type { CodeSystemRules, Concept } from './code-system.js';
import type { MaybeTrue } from './maybe-true.js';

export type Filter = (code: string, concept?: Concept, rules?: CodeSystemRules) => MaybeTrue;

export function filterOf({ property, op, value }: ValueSetComposeIncludeFilter): Filter {
  const pattern = op === 'regex' ? new RegExp(`^(?:${value})$`) : undefined;
  const options = value.split(',').map((option) => option.trim());
  const isOnCode = property === 'code' || property === 'concept';
  const namesCodes = isOnCode || property === 'parent' || property === 'child';
  return (code, concept, rules) => {
    if (isOnCode && pattern !== undefined) return pattern.test(concept?.code ?? code);
    if (rules === undefined || concept === undefined) {
      if (!isOnCode || (op !== 'in' && op !== 'not-in')) return undefined;
      return options.includes(code) === (op === 'in');
    }
    const own = concept.code;
    const named = rules.spelling(value);
    switch (op) {
      case 'is-a':
        return rules.isA(own, named);
      case 'descendent-of':
        return own !== named && rules.isA(own, named);
      case 'descendent-leaf':
        return own !== named && rules.isA(own, named) && rules.childrenOf(own).length === 0;
      case 'is-not-a':
        return !rules.isA(own, named);
      case 'generalizes':
        return rules.isA(named, own);
      case 'child-of':
        return concept.parents.includes(named);
    }
    const values = isOnCode ? [own] : valuesOf(concept, property, rules);
    if (values === undefined) return undefined;
    const has = (text: string): boolean => values.includes(namesCodes ? rules.spelling(text) : text);
    switch (op) {
      case '=':
        return has(value) || (value === 'false' && values.length === 0);
      case 'in':
        return options.some(has);
      case 'not-in':
        return !options.some(has);
      case 'regex':
        return values.some((text) => pattern?.test(text));
      case 'exists':
        return values.length > 0 === (value === 'true');
      default:
        return undefined;
    }
  };
}

/** Nothing for a property that the loaded definitions do not have, such as one from a missing supplement. */
function valuesOf(concept: Concept, property: string, rules: CodeSystemRules): string[] | undefined {
  if (property === 'parent') return concept.parents;
  if (property === 'child') return rules.childrenOf(concept.code);
  if (property === 'display' || property === 'designation') return concept.displays;
  if (!rules.hasProperty(property)) return undefined;
  return concept.properties.filter(([name]) => name === property).map(([, text]) => text);
}

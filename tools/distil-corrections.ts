// Mends published definitions that would refuse good data or cannot be evaluated. Invariants that need more than a
// change of words are mended when they are compiled, in src/validation/fhirpath/corrections.ts.
import type { StructureDefinition } from 'fhir/r5.js';
import { CORE_URL, type FhirVersion } from '../src/fhir/versions.js';

const EXPRESSIONS: [published: string, mended: string][] = [
  // R4 que-7: a FHIR boolean is not FHIRPath's own Boolean.
  ['answer is Boolean', 'answer is boolean'],
  // R4B sdf-24 and sdf-25: `$this` is the element there, which has no length.
  ['id.substring(0,$this.length()', 'id.substring(0,id.length()'],
  // R5 eld-11: FHIRPath has no texts in double quotes.
  ['type.code.contains(":")', "type.code.select(contains(':')).anyTrue()"],
  // R5 per-1: the same test, with the common cases first. An order left open by precision has boundaries that overlap.
  [
    '(start.lowBoundary() <= end.highBoundary())',
    'start <= end or (start <= end).empty() or (start.lowBoundary() <= end.highBoundary())',
  ],
];

export function corrected(definition: StructureDefinition, version: FhirVersion): StructureDefinition {
  // FHIR's own primitive types use it there.
  if (definition.url === `${CORE_URL}regex`)
    definition.context?.push({ type: 'element', expression: 'ElementDefinition.type' });
  // R5's qrs-2 is on the items, where it cannot compare those at the top with each other.
  const [root, ...elements] = definition.differential?.element ?? [];
  const answeredOnce = elements.flatMap(({ constraint = [] }) => constraint).find(({ key }) => key === 'qrs-2');
  if (definition.url === `${CORE_URL}QuestionnaireResponse` && root !== undefined && answeredOnce !== undefined) {
    const expression = 'QuestionnaireResponse.item.where(answer.value.exists()).linkId.isDistinct()';
    (root.constraint ??= []).push({ ...answeredOnce, expression });
  }
  for (const { constraint = [], type = [] } of definition.differential?.element ?? []) {
    for (const invariant of constraint) {
      invariant.expression = EXPRESSIONS.reduce(
        (text, [published, mended]) => text?.replace(published, () => mended),
        invariant.expression,
      );
    }
    // The pack types the column as a string, but the reference validator writes it as an integer, like the line.
    if (definition.url === `${CORE_URL}operationoutcome-issue-col` && type[0]?.code === 'string')
      type.push({ code: 'integer' });
    // The extensions pack has since split CodeableReference in two, so as to serve R4 as well.
    const codes = type.map(({ code }) => code).sort();
    if (version === '5.0.0' && definition.type === 'Extension' && codes.join() === 'CodeableConcept,Reference')
      type.push({ code: 'CodeableReference' });
  }
  return definition;
}

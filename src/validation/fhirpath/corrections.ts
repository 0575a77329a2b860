// FHIR's own invariants whose published expression does not do what their text says. They are known by that expression,
// so that the copies in a guide's snapshots are corrected as well.

export interface Correction {
  expression: string;
  /** Data that breaks `expression` but not this is refused only with `strict`, as other validators accept it. */
  withoutStrict?: string;
}

/** For an expression that refuses good data, or misses data that would be misread. */
function replaced(published: string, expression: string): [string, Correction] {
  return [published, { expression }];
}

/** For an expression that misses some of what its text forbids. */
function tightened(published: string, wrong: string, right: string): [string, Correction] {
  return [published, { expression: published.replace(wrong, () => right), withoutStrict: `(${published})` }];
}

function withoutAnEnd(low: string, high: string): string {
  return `${low}.value.hasValue().not() or ${high}.value.hasValue().not()`;
}

/** R5 compares boundaries, in any units that convert. The common cases come first, as the subset settles them. */
function orderedInR5(low: string, high: string): string {
  const unitOf = (end: string): string =>
    `iif(${end}.code.exists(), ${end}.system & ' ' & ${end}.code, ${end}.unit & '')`;
  return (
    `${withoutAnEnd(low, high)} or iif(${unitOf(low)} = ${unitOf(high)}, ` +
    `${low}.value <= ${high}.value or ${low}.value.lowBoundary() <= ${high}.value.highBoundary(), ` +
    `iif(${low}.comparable(${high}), ${low}.lowBoundary() <= ${high}.highBoundary(), true))`
  );
}

const DISTINCT_ENTRIES =
  "(type = 'history') or entry.where(fullUrl.exists()).select(fullUrl & ' ' & resource.meta.versionId).isDistinct()";
const COUNT_UNIT =
  "(code.exists() or value.empty()) and (system.empty() or system = %ucum) and (code.empty() or code = '1')";
const COUNT = `${COUNT_UNIT} and (value.empty() or value.hasValue().not() or value.toString().contains('.').not())`;

/** The children that have answers have each their own linkId. */
const ANSWERED_ONCE = 'item.where(answer.value.exists()).linkId.isDistinct()';
const NESTED_ANSWERED_ONCE = `repeat(answer|item).select(${ANSWERED_ONCE}).allTrue()`;

const CORRECTIONS = new Map<string, Correction>([
  // app-4 in R4 and R4B misspells a code.
  replaced(
    "Appointment.cancelationReason.exists() implies (Appointment.status='no-show' or Appointment.status='cancelled')",
    "cancelationReason.exists() implies (status='noshow' or status='cancelled')",
  ),
  // bdl-7 joins the URL and the version with nothing between them.
  replaced(
    "(type = 'history') or entry.where(fullUrl.exists()).select(fullUrl&resource.meta.versionId).isDistinct()",
    DISTINCT_ENTRIES,
  ),
  replaced(
    "(type = 'history') or entry.where(fullUrl.exists()).select(fullUrl&iif(resource.meta.versionId.exists(), resource.meta.versionId, '')).isDistinct()",
    DISTINCT_ENTRIES,
  ),
  // bdl-14 and bdl-16 in R5, and tim-9 before R5, treat a list as one value.
  tightened(
    "type = 'history' implies entry.request.method != 'PATCH'",
    "entry.request.method != 'PATCH'",
    "entry.request.where(method = 'PATCH').empty()",
  ),
  replaced(
    "issues.exists() implies (issues.issue.severity = 'information' or issues.issue.severity = 'warning')",
    "issues.issue.severity.all($this = 'information' or $this = 'warning')",
  ),
  tightened(
    "offset.empty() or (when.exists() and ((when in ('C' | 'CM' | 'CD' | 'CV')).not()))",
    "(when in ('C' | 'CM' | 'CD' | 'CV')).not()",
    "when.where($this in ('C' | 'CM' | 'CD' | 'CV')).empty()",
  ),
  // rng-2, and the same rule of RatioRange. Before R5 an end with no value cannot be compared. In R5, ratrng-2 asks
  // whether a Quantity has a primitive value, which it never has.
  replaced('low.empty() or high.empty() or (low <= high)', `${withoutAnEnd('low', 'high')} or (low <= high)`),
  replaced(
    'lowNumerator.empty() or highNumerator.empty() or (lowNumerator <= highNumerator)',
    `${withoutAnEnd('lowNumerator', 'highNumerator')} or (lowNumerator <= highNumerator)`,
  ),
  replaced(
    'low.value.empty() or high.value.empty() or low.lowBoundary().comparable(high.highBoundary()).not() or (low.lowBoundary() <= high.highBoundary())',
    orderedInR5('low', 'high'),
  ),
  replaced(
    'lowNumerator.hasValue().not() or highNumerator.hasValue().not()  or (lowNumerator.lowBoundary() <= highNumerator.highBoundary())',
    orderedInR5('lowNumerator', 'highNumerator'),
  ),
  // cnt-3 refuses a count of 2.0 for its written form alone.
  [
    COUNT,
    { expression: COUNT, withoutStrict: `${COUNT_UNIT} and (value.hasValue().not() or value = value.truncate())` },
  ],
  // ppc-2 to ppc-5 name a placeholder for the code system.
  ...['patient-privacy', 'research', 'adr', 'treatment'].map((scope) =>
    tightened(
      `patient.exists() or scope.coding.where(system='something' and code='${scope}').exists().not()`,
      'something',
      'http://terminology.hl7.org/CodeSystem/consentscope',
    ),
  ),
  // qrs-2 leaves out an item's own children. The second is for the response's, where the build adds it.
  tightened(NESTED_ANSWERED_ONCE, 'repeat', `${ANSWERED_ONCE} and repeat`),
  [`QuestionnaireResponse.${ANSWERED_ONCE}`, { expression: ANSWERED_ONCE, withoutStrict: 'true' }],
  // que-12 in R4 counts from three.
  tightened('enableWhen.count() > 2 implies enableBehavior.exists()', '2', '1'),
  // ing-1 in R4B and nsd-3 in R5 compare a boolean with a text.
  tightened(
    "(Ingredient.allergenicIndicator.where(value='true').count() + Ingredient.substance.code.reference.count())  < 2",
    "value='true'",
    '$this = true',
  ),
  tightened(
    "uniqueId.where(authoritative = 'true').select(type.toString() & period.start.toString() & period.end.toString()).isDistinct()",
    "'true'",
    'true',
  ),
  // obd-0 and obd-1 in R5 ask whether a comparison has a result, and not what the result is.
  tightened(
    "permittedUnit.exists() implies (permittedDataType = 'Quantity').exists()",
    "(permittedDataType = 'Quantity').exists()",
    "(permittedDataType contains 'Quantity')",
  ),
]);

export function correctionOf(published: string): Correction | undefined {
  return CORRECTIONS.get(published);
}

/** `strict` is a warning that strict validation raises to an error. */
export type Level = 'error' | 'strict' | 'warning' | 'information';

/**
 * Every rule id that is not an invariant's key, with its level and its OperationOutcome issue type.
 * The ids are public: waivers, logs and dashboards name them.
 */
export const RULES = {
  // Reading
  encoding: ['error', 'structure'],
  'not-fhir': ['error', 'structure'],
  'too-deep': ['error', 'too-costly'],
  'json-syntax': ['error', 'structure'],
  'json-repeated-key': ['error', 'structure'],
  'xml-syntax': ['error', 'structure'],
  'xml-doctype': ['error', 'security'],
  'xml-namespace': ['error', 'structure'],
  'xml-order': ['error', 'structure'],
  'xml-content': ['error', 'structure'],

  // Structure
  'unknown-resource': ['error', 'structure'],
  'unknown-element': ['error', 'structure'],
  'json-shape': ['error', 'structure'],
  'primitive-format': ['error', 'value'],
  'primitive-text': ['warning', 'value'],
  required: ['error', 'required'],
  prohibited: ['error', 'structure'],
  cardinality: ['error', 'structure'],
  'choice-type': ['error', 'structure'],
  'duplicate-id': ['error', 'duplicate'],
  'absolute-uri': ['error', 'value'],
  'canonical-relative': ['strict', 'value'],
  attachment: ['error', 'value'],
  'narrative-xhtml': ['error', 'value'],
  'narrative-link': ['strict', 'value'],
  'invariant-unchecked': ['strict', 'not-supported'],

  // Profiles and extensions
  'fixed-value': ['error', 'value'],
  'pattern-value': ['error', 'value'],
  'value-range': ['error', 'value'],
  'value-range-unchecked': ['strict', 'not-supported'],
  'value-length': ['error', 'too-long'],
  'value-regex': ['error', 'value'],
  'slice-cardinality': ['error', 'structure'],
  'slice-unmatched': ['error', 'structure'],
  'slice-ambiguous': ['error', 'structure'],
  'slice-order': ['error', 'structure'],
  'profile-mismatch': ['error', 'structure'],
  'profile-unknown': ['warning', 'not-found'],
  'profile-missing': ['error', 'not-found'],
  'vital-signs': ['strict', 'business-rule'],
  'extension-unknown': ['strict', 'extension'],
  'extension-example': ['warning', 'extension'],
  'extension-on-id': ['strict', 'extension'],
  'extension-url': ['error', 'extension'],
  // HL7's own published definitions repeat extensions so, by the hundred.
  'extension-repeated': ['warning', 'extension'],
  'extension-context': ['error', 'extension'],
  'extension-modifier': ['error', 'extension'],

  // Terminology
  'binding-required': ['error', 'code-invalid'],
  'binding-absent': ['strict', 'code-invalid'],
  'binding-extensible': ['warning', 'code-invalid'],
  'binding-preferred': ['information', 'code-invalid'],
  'binding-unchecked': ['warning', 'not-supported'],
  'code-unknown': ['error', 'code-invalid'],
  'code-unlisted': ['strict', 'code-invalid'],
  'code-display': ['strict', 'code-invalid'],
  'code-system': ['error', 'code-invalid'],
  'code-unchecked': ['information', 'not-supported'],

  // References and Bundles
  'reference-format': ['error', 'value'],
  'reference-type': ['error', 'structure'],
  'reference-url-type': ['warning', 'structure'],
  'reference-aggregation': ['error', 'structure'],
  'reference-unresolved': ['warning', 'not-found'],
  'reference-loose': ['warning', 'not-found'],
  'reference-ambiguous': ['strict', 'multiple-matches'],
  'bundle-reference': ['strict', 'not-found'],
  'bundle-full-url': ['strict', 'value'],
  'bundle-unreachable': ['strict', 'structure'],
  'bundle-link': ['error', 'value'],
  'bundle-search': ['error', 'value'],
  'too-many-issues': ['information', 'too-costly'],

  // Messaging
  'not-a-message': ['error', 'invalid'],
  'message-id-missing': ['error', 'required'],
  'fhir-version': ['error', 'not-supported'],
  'callback-address': ['error', 'business-rule'],
  'no-reply': ['error', 'timeout'],
  'id-reused': ['error', 'duplicate'],
  'no-route': ['error', 'not-supported'],
  'route-condition': ['error', 'processing'],
  'patient-identifiers': ['warning', 'processing'],
  'focus-missing': ['error', 'not-found'],

  // Requests
  'bad-request': ['error', 'invalid'],
  unauthenticated: ['error', 'login'],
  forbidden: ['error', 'forbidden'],
  throttled: ['error', 'throttled'],
  'request-timeout': ['error', 'timeout'],
  'not-found': ['error', 'not-found'],
  'method-not-allowed': ['error', 'not-supported'],
  conflict: ['error', 'conflict'],
  'too-large': ['error', 'too-long'],
  'media-type': ['error', 'not-supported'],
  unavailable: ['error', 'transient'],
  'internal-error': ['error', 'exception'],
} as const satisfies Record<string, readonly [Level, string]>;

export type Rule = keyof typeof RULES;

export function isRule(id: string): id is Rule {
  return Object.hasOwn(RULES, id);
}

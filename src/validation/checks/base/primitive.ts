import { isAbsoluteUri } from '../../../fhir/bundle-index.js';
import { quote, type JsonValue } from '../../../fhir/json-value.js';
import { writtenValue, type ElementNode } from '../../instance/element-node.js';
import type { ValidationContext } from '../../context/validation-context.js';
import { isTolerated } from '../../compile/primitive-formats.js';
import { checkLocalCanonical } from './reference.js';
import type { TypeRules } from '../../compile/type-rules.js';

// eslint-disable-next-line no-control-regex -- control characters are what it looks for
const CONTROL_CHARACTER = /[\x00-\x08\x0B\x0C\x0E-\x1F]/;

/** Whether a value passes outright. Most do, and then no node is made for them. */
export function isPlainlyGood(
  context: ValidationContext,
  { json, name, format }: TypeRules,
  value: JsonValue,
): boolean {
  if (typeof value === 'number')
    return json === 'number' && context.document.digits.isEmpty && format?.(String(value)) === undefined;
  if (typeof value !== 'string') return typeof value === 'boolean' && json === 'boolean';
  if (json !== 'string' || value === '' || format?.(value) !== undefined) return false;
  if (name !== 'string') return name !== 'canonical' && (name !== 'markdown' || !isBlank(value));
  return (!context.mayHaveControls && value.charCodeAt(0) > 0x20) || textOddity(value) === undefined;
}

/** Checks a primitive's JSON type and format, and tells whether other checks can rely on the value. */
export function checkPrimitive(context: ValidationContext, node: ElementNode): boolean {
  const { type, value } = node;
  if (value === '') {
    context.report('primitive-format', node, 'is empty; give it a value or leave it out');
    return false;
  }
  const text = writtenValue(node, context.document.digits);
  if (typeof value !== type.json || text === undefined) {
    if (context.document.format === 'json')
      context.report('json-shape', node, `must be a JSON ${type.json}, not ${quote(value)}`);
    else context.report('primitive-format', node, `is ${quote(value)}, which is not a valid ${type.name}`);
    return false;
  }
  const advice = type.format?.(text);
  if (advice !== undefined) {
    const isStrictOnly = isTolerated(advice);
    context.report(
      'primitive-format',
      node,
      `is ${typeof value === 'string' ? quote(text) : text.slice(0, 60)}, which is not a valid ${type.name}: ${advice}`,
      { isStrictOnly },
    );
    return isStrictOnly;
  }
  // JSON only advises against this.
  if (context.document.format === 'xml' && /^[ \t\r\n]+$/.test(text)) {
    context.report('primitive-format', node, 'is only white space; give it a value or leave it out', {
      isStrictOnly: true,
    });
    return true;
  }
  const oddity = type.name === 'string' ? textOddity(text) : undefined;
  if (oddity !== undefined) context.report('primitive-text', node, oddity);
  if (type.name !== 'canonical') return true;
  if (text.startsWith('#')) checkLocalCanonical(context, node, text);
  else if (!isAbsoluteUri(text)) {
    // Forbidden in so many words only after R4, whose own examples have them.
    context.report('canonical-relative', node, `is ${quote(text)}; a canonical URL must be absolute`);
  }
  return true;
}

function isBlank(text: string): boolean {
  return text.charCodeAt(0) <= 0x20 && text.trim() === '';
}

function textOddity(text: string): string | undefined {
  if (isBlank(text)) return 'is only white space';
  return CONTROL_CHARACTER.test(text) ? 'has control characters, which XML cannot carry' : undefined;
}

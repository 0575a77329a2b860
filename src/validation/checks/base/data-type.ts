// Rules that the specification gives for data types in prose, not in their definitions.
import { createHash } from 'node:crypto';
import { isAbsoluteUri } from '../../../fhir/bundle-index.js';
import { quote, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import { checkCoding } from '../shared/codes.js';
import { checkExtension } from './extension.js';
import { checkNarrative } from './narrative.js';
import { checkReference } from './reference.js';
import { UCUM } from '../../terminology/ucum.js';
import type { ElementNode } from '../../instance/element-node.js';
import type { ValidationContext } from '../../context/validation-context.js';

const DATA_POINT = /^([+-]?(\d+(\.\d+)?|\.\d+)([eE][+-]?\d+)?|[ELU])$/;

export function checkDataType(context: ValidationContext, node: ElementNode, members: JsonObject): void {
  switch (node.type.name) {
    case 'Coding':
    case 'Quantity':
      return checkCoding(context, node, members);
    case 'Age':
    case 'Duration':
      return checkUnitKind(context, node, members, 's', 'time, such as min, h, d, wk, mo or a');
    case 'Distance':
      return checkUnitKind(context, node, members, 'm', 'length, such as mm, m or km');
    case 'SampledData':
      return checkSampledData(context, node, members);
    case 'Identifier':
      return checkIdentifier(context, node, members);
    case 'Reference':
      return checkReference(context, node, members);
    case 'Extension':
      return checkExtension(context, node, members);
    case 'Narrative':
      return checkNarrative(context, node, members);
    case 'Attachment':
      return checkAttachment(context, node, members);
  }
}

/** The invariants age-1, drt-1 and dis-1 ask for this in words, but their expressions test only the system. */
function checkUnitKind(
  context: ValidationContext,
  node: ElementNode,
  { system, code }: JsonObject,
  baseUnit: string,
  kind: string,
): void {
  const { ucum } = context.book.terminology.external;
  if (system !== UCUM || typeof code !== 'string' || ucum.isSameKind(code, baseUnit)) return;
  const rule = ucum.isUnit(code) ? 'unit-kind' : 'unit-invalid';
  context.report(rule, node, `is ${quote(code)}; it must be a UCUM unit of ${kind}`, { child: 'code' });
}

function checkSampledData(context: ValidationContext, node: ElementNode, { data, codeMap }: JsonObject): void {
  if (typeof data !== 'string' || data === '') return;
  const points = data.split(' ');
  // In R5, a code map may define more codes than E, L and U.
  const at = points.findIndex((point) => !(codeMap === undefined ? DATA_POINT : /^\S+$/).test(point));
  if (at === -1) return;
  const message = `has ${quote(points[at], 40)} as point ${at + 1}; write decimals, E, L or U, with one space between them`;
  context.report('sampled-data', node, message, { child: 'data' });
}

function checkIdentifier(context: ValidationContext, node: ElementNode, { system, value }: JsonObject): void {
  if (typeof system !== 'string' || system === '') return;
  if (!isAbsoluteUri(system)) {
    context.report('absolute-uri', node, `is ${quote(system)}; it must be an absolute URI`, { child: 'system' });
  } else if (system === 'urn:ietf:rfc:3986' && typeof value === 'string' && !isAbsoluteUri(value)) {
    context.report('absolute-uri', node, `must be an absolute URI, as its system is ${system}`, { child: 'value' });
  }
}

function checkAttachment(context: ValidationContext, node: ElementNode, members: JsonObject): void {
  const [data, hash] = [stringAt(members, 'data'), stringAt(members, 'hash')];
  const { size } = members;
  if (data === undefined || (size === undefined && hash === undefined)) return;
  const bytes = Buffer.from(data, 'base64');
  if ((typeof size === 'number' || typeof size === 'string') && Number(size) !== bytes.length) {
    context.report('attachment', node, `has size ${quote(size)}, but its data is ${bytes.length} bytes`);
  }
  if (hash !== undefined && !createHash('sha1').update(bytes).digest().equals(Buffer.from(hash, 'base64'))) {
    context.report('attachment', node, 'has a hash that is not the SHA-1 of its data');
  }
}

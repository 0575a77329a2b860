// Rules that the specification gives for data types in prose, not in their definitions.
import { createHash } from 'node:crypto';
import { isAbsoluteUri } from '../../../fhir/bundle-index.js';
import { quote, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import { checkCoding } from '../shared/codes.js';
import { checkExtension } from './extension.js';
import { checkNarrative } from './narrative.js';
import { checkReference } from './reference.js';
import type { ElementNode } from '../../instance/element-node.js';
import type { ValidationContext } from '../../context/validation-context.js';

export function checkDataType(context: ValidationContext, node: ElementNode, members: JsonObject): void {
  switch (node.type.name) {
    case 'Coding':
    case 'Quantity':
      return checkCoding(context, node, members);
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

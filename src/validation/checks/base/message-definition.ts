// Holds a message to its MessageDefinition: https://hl7.org/fhir/R4B/messagedefinition.html
import type { MessageDefinition, MessageDefinitionFocus } from 'fhir/r5.js';
import { objectAt, objectsAt, quote, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import { isA } from '../../compile/type-rules.js';
import { subjectOf, type Finding, type ValidationContext } from '../../context/validation-context.js';
import type { LoadedDefinition } from '../../definitions/definition-index.js';
import type { ElementNode } from '../../instance/element-node.js';
import { tryProfile } from '../profile/element.js';

type Loaded = LoadedDefinition<MessageDefinition>;

/** A resource that the message is about. Outside the Bundle only its type can be known, and not always that. */
interface Focus {
  at: ElementNode;
  type?: string;
  resource?: ElementNode;
}

export function checkMessageDefinition(context: ValidationContext, node: ElementNode, bundle: JsonObject): void {
  if (bundle.type !== 'message' || context.book.definitions.all('MessageDefinition').length === 0) return;
  const [header, ...others] = context.children(node, 'entry').flatMap((entry) => context.children(entry, 'resource'));
  const definition = header?.type.name === 'MessageHeader' ? definitionOf(context, header) : undefined;
  if (header === undefined || definition === undefined) return;
  if (!hasEventOf(definition, header)) {
    const { eventCoding, eventUri } = definition.resource;
    const event =
      eventCoding === undefined ? eventUri : [eventCoding.system, eventCoding.code].filter(Boolean).join('|');
    context.report('message-event', header, `must be ${quote(event, 300)}, as ${nameOf(definition)} says`, {
      child: 'event[x]',
    });
  }
  checkFocus(context, header, others, definition);
}

/** The one that the header names. A request that names none is held to the only one for its event. */
function definitionOf(context: ValidationContext, header: ElementNode): Loaded | undefined {
  const { definitions } = context.book;
  const url = stringAt(header.members, 'definition');
  if (url === undefined) {
    const fitting = definitions.all('MessageDefinition').filter((own) => namesEvent(own) && hasEventOf(own, header));
    return fitting.length === 1 && header.members?.response === undefined ? fitting[0] : undefined;
  }
  const named = definitions.find('MessageDefinition', { url });
  if (named === undefined) {
    const message = `names ${quote(url, 300)}, which is not loaded and so is not checked`;
    context.report('message-definition-unknown', header, message, { child: 'definition' });
  }
  return named;
}

function namesEvent({ resource }: Loaded): boolean {
  return (resource.eventCoding?.code ?? resource.eventUri) !== undefined;
}

function hasEventOf(definition: Loaded, { members }: ElementNode): boolean {
  const { eventCoding, eventUri } = definition.resource;
  if (!namesEvent(definition)) return true;
  const [coding, canonical] = [objectAt(members, 'eventCoding'), stringAt(members, 'eventCanonical')];
  // In R5 a header may name its event by an EventDefinition, which cannot be compared with a code.
  if (eventUri === undefined && canonical !== undefined) return true;
  if (eventUri !== undefined) return (stringAt(members, 'eventUri') ?? canonical) === eventUri;
  return (
    coding?.code === eventCoding?.code && (eventCoding?.system === undefined || coding?.system === eventCoding.system)
  );
}

function checkFocus(context: ValidationContext, header: ElementNode, others: ElementNode[], definition: Loaded): void {
  const rules = objectsAt(definition.resource as unknown as JsonObject, 'focus') as unknown as MessageDefinitionFocus[];
  if (rules.length === 0) return;
  // A rule may name an abstract type, such as Resource.
  const fits = (type: string | undefined, code: string): boolean => isA(context.book.types.resource(type ?? ''), code);
  const isListed = (type: string | undefined): boolean => rules.some(({ code }) => fits(type, code));
  const pointed = pointedAt(context, header);
  for (const { at, type } of pointed.filter((focus) => focus.type !== undefined && !isListed(focus.type))) {
    const allowed = [...new Set(rules.map(({ code }) => code))].join(', ');
    context.report(
      'message-focus-type',
      at,
      `points to a ${type ?? ''}, and ${nameOf(definition)} allows only ${allowed}`,
    );
  }
  for (const rule of rules) {
    const own = pointed.filter(({ type }) => fits(type, rule.code));
    // Many guides list every resource of the message here, and have the header point to the main one alone.
    const isBeside = own.length === 0 && pointed.some(({ type }) => isListed(type));
    const found = isBeside
      ? others.filter(({ type }) => type.name === rule.code).map((at) => ({ at, resource: at }))
      : own;
    const failures = found.map(({ resource }) => resource && failureOf(context, resource, rule, definition));
    const siblings = rules.filter(({ code }) => code === rule.code);
    found.forEach(({ resource }: Focus, index) => {
      const failure = failures[index];
      if (resource === undefined || failure === undefined || rule !== siblings[0]) return;
      if (siblings.some((other) => failureOf(context, resource, other, definition) === undefined)) return;
      const message = `does not meet the profile that ${nameOf(definition)} gives its ${rule.code}: ${subjectOf(failure)} ${failure.message}`;
      context.report('message-focus-profile', resource, message, { profile: failure.profile });
    });
    // Rules for one type are told apart by their profiles.
    const count = siblings.length === 1 ? found.length : failures.filter((failure) => failure === undefined).length;
    const untold = pointed.filter(({ type }) => type === undefined).length;
    if (
      count + untold < rule.min ||
      (count > Number(rule.max) && (siblings.length === 1 || rule.profile !== undefined))
    ) {
      const message = `has ${count} of type ${rule.code}, and ${nameOf(definition)} asks for ${rule.min}..${rule.max ?? '*'}`;
      context.report('message-focus-count', header, message, { child: 'focus' });
    }
  }
}

/** A resource that is pointed to twice counts once. */
function pointedAt(context: ValidationContext, header: ElementNode): Focus[] {
  const distinct = new Map<unknown, Focus>();
  for (const at of context.children(header, 'focus')) {
    const resource = context.references.targetOf(at);
    const reference = stringAt(at.members, 'reference');
    const named =
      /(?:^|\/)([A-Z][A-Za-z]+)\/[^/]+(?:\/_history\/[^/]+)?$/.exec(reference ?? '')?.[1] ??
      stringAt(at.members, 'type');
    const type = (resource?.type ?? context.book.types.resource(named ?? ''))?.name;
    distinct.set(resource?.members ?? reference ?? at, { at, type, resource });
  }
  return [...distinct.values()];
}

function failureOf(
  context: ValidationContext,
  resource: ElementNode,
  { profile: url }: MessageDefinitionFocus,
  from: Loaded,
): Finding | undefined {
  const profile = typeof url === 'string' ? context.book.profiles.get({ url, from }) : undefined;
  return profile && tryProfile(context, resource, profile.root)[0];
}

function nameOf({ resource }: Loaded): string {
  return `the MessageDefinition ${resource.url ?? ''}`;
}

// The numbers of an order, a group of orders and a specimen (EI).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Context } from '../context.js';
import { concept, TERMINOLOGY } from '../data-types/elements.js';
import { authorityOf, identifierOf, type AssignedNumber } from '../data-types/identifiers.js';
import type { Field } from '../field.js';
import type { Order } from './laboratory.js';

export interface OrderNumber {
  value: string;
  /** For ids. */
  key: string;
  hasAuthority: boolean;
  identifier: JsonObject;
}

/** With `component`, the number is one of a pair (EIP), and its parts are subcomponents. */
export function orderNumberIn(
  context: Context,
  field: Field | undefined,
  type: 'PLAC' | 'FILL' | 'PGN',
  component?: number,
): OrderNumber | undefined {
  const part = (at: number): string | undefined =>
    component === undefined ? field?.take(at) : field?.take(component, at);
  const value = part(1);
  if (field === undefined || value === undefined) return undefined;
  const authority = authorityOf(part(2), part(3), part(4));
  const number: AssignedNumber = { field, value, authority, type, isSecondary: true };
  const { system, assigner } = identifierOf(context, number);
  // FHIR R4's table of types lacks the one for a group.
  const typed = type === 'PGN' ? { text: type } : concept(`${TERMINOLOGY}v2-0203`, type);
  return {
    value,
    key: JSON.stringify([value, authority.name ?? authority.universalId]),
    hasAuthority: (authority.name ?? authority.universalId) !== undefined,
    identifier: context.entries.from({ type: typed, system, value, assigner }, field.at),
  };
}

/** An OBR takes numbers only from its own ORC, unless it has none at all. */
export function numbersOf(
  context: Context,
  { orc, obr, isOrcOwn }: Order,
): { placer?: OrderNumber; filler?: OrderNumber } {
  const { reader } = context;
  const hasOwn = [2, 3].some((number) => reader.one(obr, number)?.peek() !== undefined);
  const [placer, filler] = (['PLAC', 'FILL'] as const).map((type, at) => {
    const own = orderNumberIn(context, reader.one(obr, at + 2), type);
    const ofOrc = isOrcOwn || !hasOwn ? reader.one(orc, at + 2) : undefined;
    if (own !== undefined && ofOrc?.peek() === own.value) ofOrc.takeAll();
    return own ?? orderNumberIn(context, ofOrc, type);
  });
  return { placer, filler };
}

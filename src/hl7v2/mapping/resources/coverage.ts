// Who pays (IN1).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { listOf, sendersConcept } from '../data-types/elements.js';
import { idOf, referenceTo } from '../entries.js';
import { datedIdentifierOf, numberIn } from '../data-types/identifiers.js';
import { addOrganization } from './organizations.js';
import { placeOf } from '../field-reader.js';

const COVERAGE_FIELDS = { payor: 2, period: 12, type: 15, identifier: 49 };

/** FHIR allows no Coverage without a payer, so such an IN1 is left out. */
export function addCoverage(context: Context, in1: Segment, patientId: string): void {
  const { reader, times, entries } = context;
  const payor = (reader.isPortuguese ? addPlanAsPayer(context, in1) : undefined) ?? addCompany(context, in1);
  if (payor === undefined) return;
  const members = reader.all(in1, 49).flatMap((field) => numberIn(field, reader.settings, 'MB') ?? []);
  const end = reader.one(in1, 13);
  const coverage = {
    resourceType: 'Coverage',
    id: idOf('Coverage', patientId, JSON.stringify(payor)),
    identifier: listOf(members.map((number) => datedIdentifierOf(context, number))),
    status: 'active',
    type: sendersConcept(reader.one(in1, 15)),
    beneficiary: referenceTo(patientId),
    period: times.period(times.read(reader.one(in1, 12)), times.read(end), end),
    payor: [payor],
  };
  entries.add(coverage, placeOf(in1), COVERAGE_FIELDS);
}

function addCompany(context: Context, in1: Segment): JsonObject | undefined {
  const [code, name] = [context.reader.one(in1, 3), context.reader.one(in1, 4)];
  const field = name ?? code;
  return field && addOrganization(context, field, 'payer', { code: code?.take(), name: name?.take() });
}

/** SONHO names the payer where HL7 has the plan. */
function addPlanAsPayer(context: Context, in1: Segment): JsonObject | undefined {
  const field = context.reader.one(in1, 2);
  return field && addOrganization(context, field, 'payer', { code: field.take(1), name: field.take(2) });
}

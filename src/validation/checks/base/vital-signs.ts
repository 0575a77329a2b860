// FHIR holds any Observation with one of these codes to a vital signs profile, claimed or not:
// https://hl7.org/fhir/R4B/observation-vitalsigns.html
import { objectAt, objectsAt, type JsonObject } from '../../../fhir/json-value.js';
import { CORE_URL } from '../../../fhir/versions.js';
import { tryProfile } from '../profile/element.js';
import type { ElementNode } from '../../instance/element-node.js';
import type { ValidationContext } from '../../context/validation-context.js';

const LOINC = 'http://loinc.org';
const SNOMED = 'http://snomed.info/sct';

// The profiles require the LOINC code, so the commonest SNOMED CT codes for the same measurements are here too.
const VITAL_SIGNS = [
  { name: 'vitalspanel', loinc: '85353-1', snomed: ['46680005'] },
  { name: 'resprate', loinc: '9279-1', snomed: ['86290005'] },
  { name: 'heartrate', loinc: '8867-4', snomed: ['364075005'] },
  { name: 'oxygensat', loinc: '2708-6', snomed: ['103228002', '431314004'] },
  { name: 'bodytemp', loinc: '8310-5', snomed: ['386725007', '276885007'] },
  { name: 'bodyheight', loinc: '8302-2', snomed: ['50373000'] },
  { name: 'headcircum', loinc: '9843-4', snomed: ['363812007'] },
  { name: 'bodyweight', loinc: '29463-7', snomed: ['27113001'] },
  { name: 'bmi', loinc: '39156-5', snomed: ['60621009'] },
  { name: 'bp', loinc: '85354-9', snomed: ['75367002'] },
];

export function checkVitalSigns(context: ValidationContext, node: ElementNode, observation: JsonObject): void {
  const codings = objectsAt(objectAt(observation, 'code'), 'coding');
  const sign = VITAL_SIGNS.find(({ loinc, snomed }) =>
    codings.some(
      ({ system, code }) =>
        (system === LOINC && code === loinc) || (system === SNOMED && snomed.some((own) => own === code)),
    ),
  );
  const profile = sign && context.book.profiles.get({ url: CORE_URL + sign.name });
  if (profile === undefined) return;
  for (const { rule, node: at, message, child } of tryProfile(context, node, profile.root)) {
    // The profile binds every component to vital-sign units, which would rule out an oxygen flow beside a saturation.
    if (rule === 'binding-required' && at.parent?.property?.key === 'component') continue;
    context.report('vital-signs', at, `${message} (the Observation's code makes it a vital sign)`, { child, profile });
  }
}

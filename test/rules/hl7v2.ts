import { outcomeOf } from '../../src/fhir/outcome.js';
import { sample, withField } from '../support/hl7v2.js';
import { cases } from './case.js';

const PLAIN = sample('a28-unidentified').replace(/^(EVN|PV1).*\r?/gm, '');

/** An acknowledgement has no rule ids, so they are read from a preview. */
async function ask({ post }, text) {
  const { status, json } = await post('/api/channels/test/preview', text);
  return { status, json: outcomeOf(json.issues.filter(({ rule }) => rule.startsWith('hl7v2'))) };
}

const shared = {
  status: 200,
  ask,
  good: withField(PLAIN, 'PID-7', '19840317'),
  top: { hl7v2: [{ name: 'v2', timeZone: 'UTC', patientChannel: 'test' }] },
};

export const hl7v2 = [
  ...cases('hl7v2-invalid', shared, {
    'a birth date that does not exist': { bad: withField(PLAIN, 'PID-7', '19841345') },
  }),
  ...cases('hl7v2-doubtful', shared, { 'a filler date': { bad: withField(shared.good, 'PID-29', '19000101') } }),
  ...cases('hl7v2-not-production', shared, { 'training data': { bad: withField(shared.good, 'MSH-11', 'T') } }),
  ...cases('hl7v2-left-out', shared, { 'a Z segment': { bad: `${shared.good}ZPI|1|x\r` } }),
];

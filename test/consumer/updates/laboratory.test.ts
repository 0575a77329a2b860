import { applyUpdate } from '../../../src/consumer/index.js';
import { accepted, obr, obx, oml, oru, segment } from '../../hl7v2/mapping/laboratory/messages.js';

const permutationsOf = (items) =>
  items.length < 2
    ? [items]
    : items.flatMap((item) => permutationsOf(items.filter((own) => own !== item)).map((rest) => [item, ...rest]));
const fold = (resources) => resources.reduce((stored, incoming) => applyUpdate(stored, incoming), undefined);

async function state(status, hour, fields = {}) {
  const { all } = await accepted(
    oru(obr({ 22: hour && `20260702${hour}0000`, 25: status }), obx({ 11: status, ...fields })),
  );
  return { report: all('DiagnosticReport')[0], result: all('Observation')[0] };
}

test.each([
  ['with their times', ['09', '10', '11', '12']],
  ['with one time', ['09', '09', '09', '09']],
  ['with no times', []],
])('states %s give the latest, in whichever order they come', async (_, hours) => {
  const states = [
    await state('P', hours[0], { 5: '6.1', 8: 'H' }),
    await state('F', hours[1], { 5: '6.0', 8: 'H' }),
    await state('C', hours[2], { 5: '4.0' }),
    await state('X', hours[3], { 5: '' }),
  ];
  for (const count of [2, 3, 4]) {
    const latest = states[count - 1];
    for (const order of permutationsOf(states.slice(0, count))) {
      expect(fold(order.map(({ result }) => result))).toEqual(fold([latest.result]));
      expect(fold(order.map(({ report }) => report)).status).toBe(latest.report.status);
    }
  }
});

test.each([
  ['a preliminary that is issued late does not undo a final', ['F', '09'], ['P', '10'], 'first'],
  ['a final that is issued after a correction counts', ['C', '09'], ['F', '10'], 'second'],
  ['a test that is repeated after its cancellation counts', ['X', '09'], ['P', '10'], 'second'],
  ['of two corrections the later counts', ['C', '11'], ['C', '10'], 'first'],
  ['an unknown status with no time does not undo a final', ['F'], ['Q'], 'first'],
])('%s', async (_, [status, hour], [nextStatus, nextHour], winner) => {
  const states = [
    await state(status, hour, { 2: 'ST', 5: 'first' }),
    await state(nextStatus, nextHour, { 2: 'ST', 5: 'second' }),
  ];
  expect(fold(states.map(({ result }) => result)).valueString).toBe(winner);
});

test('the status U makes the earlier value final, and keeps it', async () => {
  const states = [await state('P', '09', { 8: 'H' }), await state('U', '10', { 5: '' })];
  const record = fold(states.map(({ result }) => result));
  expect(record).toMatchObject({ status: 'final', valueQuantity: { value: 4.1 }, interpretation: [{}] });
  expect(record.dataAbsentReason).toBeUndefined();
});

test('a result that a later report leaves out stays in it', async () => {
  const states = [await state('F', '09'), await state('C', '10', { 3: 'NA' })];
  expect(fold([...states, ...states].map(({ report }) => report)).result).toHaveLength(2);
});

test('an order that has ended does not begin again, and a change of status keeps what it leaves out', async () => {
  const request = async (control, ...more) =>
    (await accepted(oml(segment('ORC', { 1: control, 2: 'P1' }), obr({ 25: '' }), ...more))).focus[0];
  const [placed, cancelled] = [await request('NW', 'NTE|1||Fasting'), await request('CA')];
  for (const order of permutationsOf([placed, cancelled]))
    expect(fold(order)).toMatchObject({ status: 'revoked', note: [{ text: 'Fasting' }] });
});

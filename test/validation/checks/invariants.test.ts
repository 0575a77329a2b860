import { against, observation, OWN, patient, profile } from '../../support/validation.js';

const invariant = (expression) => ({ constraint: [{ key: 'own-1', severity: 'error', human: 'A rule', expression }] });

describe('invariants', () => {
  const valueSet = {
    resourceType: 'ValueSet',
    url: `${OWN}vs`,
    compose: { include: [{ system: 'urn:s', concept: [{ code: 'a' }] }] },
  };
  const about = (gender) => observation({ contained: [patient({ id: 'p', gender })], subject: { reference: '#p' } });
  const coded = (code) => observation({ code: { coding: [{ system: 'urn:s', code }] } });

  test.each([
    ["subject.resolve().gender = 'male'", about('male'), about('other')],
    [`subject.resolve().conformsTo('${OWN}Gendered')`, about('male'), about(undefined)],
    [`code.memberOf('${OWN}vs')`, coded('a'), coded('b')],
    ["code.coding.code.upper().trace('x').matches('^A\\\\-?$')", coded('a'), coded('b')],
  ])('%s is answered locally', async (expression, good, bad) => {
    const errors = await against([
      profile('P', 'Observation', { '': invariant(expression) }),
      profile('Gendered', 'Patient', { gender: { min: 1 } }),
      valueSet,
    ]);
    expect([errors(good), errors(bad)]).toEqual([[], ['own-1 at Observation']]);
  });

  test('one that needs a resource that is not at hand is reported as unchecked', async () => {
    const errors = await against([profile('P', 'Observation', { '': invariant('subject.resolve().active') })]);
    expect(errors(observation({ subject: { reference: 'Patient/far' } }), 'warning')).toEqual([
      'invariant-unchecked at Observation',
    ]);
  });

  test('a derived profile may use the key of its parent for another rule', async () => {
    const errors = await against([
      profile('Child', 'Patient', { '': invariant('gender.exists()') }, { baseDefinition: `${OWN}P` }),
      profile('P', 'Patient', { '': invariant('active.exists()') }),
    ]);
    expect(
      [{ active: true }, { gender: 'male' }, { active: true, gender: 'male' }].map((more) => errors(patient(more))),
    ).toEqual([['own-1 at Patient'], ['own-1 at Patient'], []]);
  });

  test.each([
    ["name.select(text != 'c')", ['a', 'b'], ['c', 'c']],
    ["name.select(text != 'c')", ['a', 'b'], ['a', 'c']],
    ['descendants().text.isDistinct()', ['a', 'b', 'c'], ['a', 'b', 'a']],
    ['descendants().text.distinct().count() = 2', ['a', 'b', 'a'], ['a', 'a']],
    ['descendants().ofType(HumanName).isDistinct()', ['a', 'b'], ['a', 'a']],
    ["name.text.intersect('a' | 'b').count() = 1", ['a', 'a', 'c'], ['a', 'b']],
    ['name.tail().text.intersect(name.first().text).empty()', ['a', 'b'], ['a', 'b', 'a']],
  ])('%s holds for the names %j and not for %j', async (expression, ...lists) => {
    const errors = await against([profile('P', 'Patient', { '': invariant(expression) })]);
    const named = lists.map((texts) => patient({ name: texts.map((text) => ({ text })) }));
    expect(named.map((resource) => errors(resource))).toEqual([[], ['own-1 at Patient']]);
  });

  test('one that is not FHIRPath is named at load', async () => {
    const errors = await against([profile('P', 'Patient', { '': invariant('name.exists(') })]);
    expect(errors.validator.defects).toMatchObject([{ message: expect.stringContaining('own-1 is not enforced') }]);
    expect(errors(patient())).toEqual([]);
  });
});

test.each(['txt-1', 'ele-1', 'dom-3'])("a guide's own invariant holds when its key is %s", async (key) => {
  const constraint = [{ key, severity: 'error', human: 'Short', expression: 'length() <= 2' }];
  const errors = await against([profile('P', 'Observation', { 'code.text': { constraint } })]);
  expect(errors(observation())).toEqual([]);
  expect(errors(observation({ code: { text: 'long' } }))).toEqual([`${key} at Observation.code.text`]);
});

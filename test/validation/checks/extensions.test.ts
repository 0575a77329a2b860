import { against, OWN, patient, profile } from '../../support/validation.js';

test('a complex extension is checked wherever it occurs, within its contexts', async () => {
  const rows = {
    'extension:a': { min: 1 },
    'extension:a.url': { fixedUri: 'a' },
    'extension:a.value[x]': { type: [{ code: 'date' }] },
  };
  const errors = await against([
    profile('E', 'Extension', rows, { context: [{ type: 'fhirpath', expression: "Patient.name.where(use = 'old')" }] }),
  ]);
  const named = (use, part) => patient({ name: [{ use, extension: [{ url: `${OWN}E`, extension: [part] }] }] });
  expect(errors(named('old', { url: 'a', valueDate: '2020' }))).toEqual([]);
  expect(errors(named('usual', { url: 'a', valueDate: '2020' }))).toEqual([
    'extension-context at Patient.name[0].extension[0]',
  ]);
  expect(errors(named('old', { url: 'a', valueString: 'x' }))).toEqual([
    'choice-type at Patient.name[0].extension[0].extension[0].value.ofType(string)',
  ]);
  expect(errors(named('old', { url: 'b', valueString: 'x' }))).toEqual([
    'slice-cardinality at Patient.name[0].extension[0].extension',
  ]);
});

describe('a profile that walks into an extension', () => {
  const part = (name) => ({ [`extension:${name}`]: { max: '1' }, [`extension:${name}.url`]: { fixedUri: name } });
  const slicing = (rules, ordered) => ({
    slicing: { discriminator: [{ type: 'value', path: 'url' }], rules, ordered },
  });
  const walking = (ofExtension, ofProfile) =>
    against([
      profile('P', 'Patient', {
        'extension:locker': { type: [{ code: 'Extension', profile: [`${OWN}Locker`] }] },
        'extension:locker.extension': ofProfile,
        'extension:locker.extension:number': { min: 1 },
      }),
      profile(
        'Locker',
        'Extension',
        { extension: ofExtension, ...part('room'), ...part('number') },
        { context: [{ type: 'element', expression: 'Patient' }] },
      ),
    ]);
  const locker = (...urls) =>
    patient({ extension: [{ url: `${OWN}Locker`, extension: urls.map((url) => ({ url, valueString: 'x' })) }] });

  test('keeps the inherited parts when it closes the slicing, and allows no others', async () => {
    const errors = await walking(slicing('open'), slicing('closed'));
    expect(errors(locker('room', 'number'))).toEqual([]);
    expect(errors(locker('number', 'key'))).toContain('slice-unmatched at Patient.extension[0].extension[1]');
    expect(errors(locker('room', 'room', 'number'))).toHaveLength(1);
  });

  test('keeps the parts, and their order, of an extension that is closed already', async () => {
    const errors = await walking(slicing('closed', true), {});
    expect(errors(locker('room', 'number'))).toEqual([]);
    expect(errors(locker('number', 'room'))).toContain('slice-order at Patient.extension[0].extension[1]');
  });
});

test("the children of an extension's value are those of the type that the extension gives it", async () => {
  const errors = await against([
    profile('P', 'Patient', {
      'extension:card': { type: [{ code: 'Extension', profile: [`${OWN}Card`] }] },
      'extension:card.value[x].type.coding': { min: 1 },
    }),
    profile(
      'Card',
      'Extension',
      { 'value[x]': { type: [{ code: 'Identifier' }] } },
      { context: [{ type: 'element', expression: 'Patient' }] },
    ),
  ]);
  const card = (type) => patient({ extension: [{ url: `${OWN}Card`, valueIdentifier: { type } }] });
  expect(errors(card({ coding: [{ system: 'urn:s', code: 'a' }] }))).toEqual([]);
  expect(errors(card({ text: 'a' }))).toEqual([
    'required at Patient.extension[0].value.ofType(Identifier).type.coding',
  ]);
});

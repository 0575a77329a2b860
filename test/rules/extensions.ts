import { OWN, profile } from '../support/validation.js';
import { cases, patient } from './case.js';

const defined = (name, type, expression, rows) => profile(name, 'Extension', rows, { context: [{ type, expression }] });
const definitions = [
  defined('note', 'element', 'Element', { 'value[x]': { type: [{ code: 'string' }] } }),
  defined('once', 'element', 'Patient', { '': { max: '1' } }),
  defined('modifier', 'element', 'Patient', { '': { isModifier: true } }),
  defined('on-name', 'element', 'Patient.name'),
  defined('on-official', 'fhirpath', "Patient.name.where(use = 'official')"),
  defined('on-pair', 'extension', `${OWN}pair`),
  defined('pair', 'element', 'Patient', { 'extension:left': {}, 'extension:left.url': { fixedUri: 'left' } }),
];
const own = (name) => ({ url: OWN + name, valueString: 'A' });
const withUrl = (url) => patient({ extension: [{ url, valueString: 'A' }] });
const first = { definitions, at: 'Patient.extension[0]', input: withUrl, good: `${OWN}note` };
const pair = (part) => patient({ extension: [{ url: `${OWN}pair`, extension: [part] }] });

export const extensions = [
  ...cases('extension-unknown', first, {
    'a definition that is not loaded': { bad: `${OWN}other` },
    'an element of no FHIR release': {
      input: (release) => withUrl(`http://hl7.org/fhir/${release}/StructureDefinition/extension-Patient.animal`),
      bad: 'old',
      good: '3.0',
    },
    'a part that the definition does not have': {
      at: 'Patient.extension[0].extension[0]',
      input: (url) => pair({ url, valueString: 'A' }),
      bad: 'right',
      good: 'left',
    },
  }),
  ...cases('extension-example', first, { 'an address for examples': { bad: 'http://example.org/note' } }),
  ...cases(
    'extension-on-id',
    { definitions, at: 'Patient.id' },
    {
      "a resource's id": {
        input: (key) => patient({ id: 'p', active: true, [key]: { extension: [own('note')] } }),
        bad: '_id',
        good: '_active',
      },
    },
  ),
  ...cases('extension-url', first, {
    'a relative URL': { bad: 'note' },
    'a URL with a version': { bad: `${OWN}note|1` },
  }),
  ...cases(
    'extension-repeated',
    { definitions, at: 'Patient.extension[2]' },
    {
      'twice where once is allowed': {
        input: (name) => patient({ extension: [name, 'note', 'once'].map(own) }),
        bad: 'once',
        good: 'note',
      },
    },
  ),
  ...cases('extension-context', first, {
    'another element': {
      input: undefined,
      bad: withUrl(`${OWN}on-name`),
      good: patient({ name: [{ extension: [own('on-name')] }] }),
    },
    'outside its extension': { input: undefined, bad: withUrl(`${OWN}on-pair`), good: pair(own('on-pair')) },
    'an element that FHIRPath does not pick': {
      at: 'Patient.name[0].extension[0]',
      input: (use) => patient({ name: [{ use, extension: [own('on-official')] }] }),
      bad: 'usual',
      good: 'official',
    },
  }),
  ...cases(
    'extension-modifier',
    {
      definitions,
      at: 'Patient.modifierExtension[0]',
      input: (name) => patient({ modifierExtension: [own(name)] }),
      good: 'modifier',
    },
    {
      'an unknown modifier': { bad: 'other' },
      'a plain extension as a modifier': { bad: 'note' },
      'a modifier as a plain extension': { ...first, bad: `${OWN}modifier` },
    },
  ),
  ...cases(
    'choice-type',
    { definitions, at: 'Patient.extension[0].value.ofType(code)' },
    {
      "a type that an extension's definition rules out": {
        input: (key) => patient({ extension: [{ url: `${OWN}note`, [key]: 'A' }] }),
        bad: 'valueCode',
        good: 'valueString',
      },
    },
  ),
];

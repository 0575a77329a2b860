import { cases, patient } from './case.js';

const FHIR = 'xmlns="http://hl7.org/fhir"';
const xml = (content) => `<Patient ${FHIR}>${content}</Patient>`;
const named = JSON.stringify(patient({ name: [{ family: 'Conceição' }] }));
const ACTIVE = '<active value="true"/>';
const GENDER = '<gender value="male"/>';
const BASIC = '<Basic><id value="b"/><code><text value="x"/></code><subject><reference value="#"/></subject></Basic>';

export const reading = [
  ...cases(
    'encoding',
    { at: '', input: (encoding) => Buffer.from(named, encoding) },
    {
      'Latin-1 that is not declared': { bad: 'latin1', good: 'utf8' },
      'UTF-8 that is declared as Latin-1': { bad: 'utf8', good: 'latin1', options: { charset: 'iso-8859-1' } },
      'UTF-16 that is cut short': {
        input: (end) => Buffer.from(named, 'utf16le').subarray(0, end),
        bad: -1,
        good: undefined,
      },
      'an unknown encoding': {
        input: (name) => Buffer.from(`<?xml version="1.0" encoding="${name}"?>${xml(ACTIVE)}`),
        bad: 'UTF-9',
        good: 'UTF-8',
      },
    },
  ),
  ...cases(
    'not-fhir',
    { at: '', good: named },
    {
      'JSON that was encoded twice': { bad: JSON.stringify(named) },
      'a JSON array': { bad: `[${named}]` },
      'XML that is declared as JSON': { bad: xml(ACTIVE), options: { format: 'json' } },
    },
  ),
  ...cases(
    'too-deep',
    { at: '' },
    {
      JSON: {
        options: { maxDepth: 3 },
        input: (name) => patient({ name: [name] }),
        bad: { given: ['A'] },
        good: { text: 'A' },
      },
      XML: { options: { maxDepth: 2 }, input: xml, bad: '<name><text value="A"/></name>', good: ACTIVE },
    },
  ),
  ...cases(
    'too-large',
    { at: '', options: { maxElements: 10 } },
    {
      'too many JSON elements': {
        input: (count) => patient({ name: Array(count).fill({ text: 'A' }) }),
        bad: 20,
        good: 2,
      },
      'too many XML elements': {
        input: (count) => xml('<name><text value="A"/></name>'.repeat(count)),
        bad: 20,
        good: 2,
      },
    },
  ),
  ...cases(
    'json-syntax',
    { at: '' },
    {
      'a comma at the end': { input: (end) => `{"resourceType":"Patient"${end}`, bad: ',}', good: '}' },
    },
  ),
  ...cases(
    'json-repeated-key',
    { at: 'Patient.active' },
    {
      'a key that comes twice': {
        input: (key) => `{"resourceType":"Patient","active":true,"${key}":true}`,
        bad: 'active',
        good: 'deceasedBoolean',
      },
    },
  ),
  ...cases(
    'xml-syntax',
    { at: '' },
    { 'an element that is not closed': { input: xml, bad: '<active value="true">', good: ACTIVE } },
  ),
  ...cases(
    'xml-doctype',
    { at: '' },
    {
      'a DOCTYPE': { input: (start) => start + xml(ACTIVE), bad: '<!DOCTYPE Patient>', good: '<!-- Patient -->' },
    },
  ),
  ...cases(
    'xml-namespace',
    {},
    {
      'a root with no namespace': { at: '', input: (own) => `<Patient ${own}/>`, bad: '', good: FHIR },
      'a child in another namespace': {
        at: 'Patient.active',
        input: (own) => xml(`<active ${own} value="true"/>`),
        bad: 'xmlns="urn:other"',
        good: FHIR,
      },
    },
  ),
  ...cases(
    'xml-order',
    { input: xml },
    { 'two elements that are swapped': { at: 'Patient.active', bad: GENDER + ACTIVE, good: ACTIVE + GENDER } },
  ),
  ...cases(
    'xml-content',
    { input: xml, at: 'Patient.active', good: ACTIVE },
    {
      'text inside an element': { bad: '<active value="true">yes</active>' },
      'an unknown attribute': { bad: '<active value="true" colour="red"/>' },
      'an attribute written as an element': {
        at: 'Patient.active.id',
        bad: '<active value="true"><id value="a"/></active>',
        good: '<active id="a" value="true"/>',
      },
      'two resources in one wrapper': {
        at: 'Patient.contained[0]',
        input: (count) => xml(`<contained>${BASIC.repeat(count)}</contained>`),
        bad: 2,
        good: 1,
      },
    },
  ),
];

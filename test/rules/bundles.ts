import { bundle, cases, entries, message, observation, patient, person, urn } from './case.js';

const clinic = { resourceType: 'Organization', id: 'p', name: 'Clinic' };

const focusedOn = (reference) => message({ focus: [{ reference }] });

function document(members, others = [], link = undefined) {
  const composition = {
    resourceType: 'Composition',
    status: 'final',
    type: { text: 'Note' },
    date: '2026',
    author: [{ display: 'A' }],
    title: 'Note',
    ...members,
  };
  return bundle('document', entries(composition, ...others), {
    identifier: { system: 'urn:notes', value: '1' },
    timestamp: '2026-03-02T09:30:00Z',
    link,
  });
}
const STYLE = { resourceType: 'Binary', contentType: 'text/css' };
const OUTCOME = { resourceType: 'OperationOutcome', issue: [{ severity: 'information', code: 'informational' }] };
const linked = (type, relations) =>
  bundle(type, undefined, { link: relations.map((relation) => ({ relation, url: 'https://server.test/' })) });
const found = (mode) => (resource) => bundle('searchset', [{ fullUrl: urn(0), resource, search: { mode } }]);
const responding = (code, reference, severity = 'error') => {
  const response = message({ response: { identifier: 'a', code, details: { reference } } });
  response.entry[1].resource = { ...OUTCOME, issue: [{ severity, code: 'processing' }] };
  return response;
};

export const bundles = [
  ...cases(
    'bundle-first-entry',
    { at: 'Bundle' },
    {
      'a message with no entries': { bad: bundle('message'), good: message() },
      'a document with no entries': { bad: { ...document(), entry: undefined }, good: document() },
    },
  ),
  ...cases(
    'response-code',
    { at: 'Bundle.entry[0].resource.response.code' },
    {
      'ok with an error': { input: (code) => responding(code, urn(1)), bad: 'ok', good: 'fatal-error' },
      'ok with a fatal issue': {
        input: (severity) => responding('ok', urn(1), severity),
        bad: 'fatal',
        good: 'warning',
      },
    },
  ),
  ...cases(
    'bundle-reference',
    {},
    {
      'details that are not in the response': {
        at: 'Bundle.entry[0].resource.response.details',
        input: (reference) => responding('fatal-error', reference),
        bad: urn(9),
        good: urn(1),
      },
      'a subject that is only in the Bundle around the document': {
        at: 'Bundle.entry[0].resource.entry[0].resource.subject',
        input: (inner) => bundle('collection', entries(document({ subject: { reference: urn(1) } }, inner), person)),
        bad: [],
        good: [person],
      },
    },
  ),
  ...cases(
    'bundle-reference',
    { at: 'Bundle.entry[0].resource.focus[0]', input: focusedOn, good: urn(1) },
    {
      'a focus that is not in the message': { bad: urn(9) },
      'a focus that is found only by type and id': { bad: 'Patient/p' },
      'a subject that is not in the document': {
        at: 'Bundle.entry[0].resource.subject',
        input: (subject) => document({ subject }),
        bad: { reference: 'Patient/9' },
        good: { display: 'A' },
      },
    },
  ),
  ...cases(
    'bundle-full-url',
    {
      at: 'Bundle.entry[0]',
      input: (fullUrl) => bundle('collection', [{ fullUrl, resource: person }]),
      good: 'http://server.test/Patient/p',
    },
    {
      'no fullUrl': { bad: undefined },
      'a relative fullUrl': { bad: 'Patient/p' },
      'a fullUrl with another id': { bad: 'http://server.test/Patient/q' },
      'a fullUrl with another type': { bad: 'http://server.test/Group/p' },
      'no fullUrl outside a batch': {
        input: (type) =>
          bundle(type, [
            {
              resource: person,
              request: { method: 'PUT', url: 'Patient/p' },
              ...(type === 'history' && { response: { status: '200' } }),
            },
          ]),
        bad: 'history',
        good: 'batch',
      },
      'no fullUrl for what was not posted': {
        input: (method) =>
          bundle('history', [{ resource: person, request: { method, url: 'Patient' }, response: { status: '200' } }]),
        bad: 'PUT',
        good: 'POST',
      },
      'no fullUrl for a search result': {
        input: (resource) => bundle('searchset', [{ resource }]),
        bad: person,
        good: OUTCOME,
      },
    },
  ),
  ...cases(
    'bundle-unreachable',
    { at: 'Bundle.entry[1]' },
    {
      'an entry that the Composition does not refer to': {
        input: (subject) => document({ subject }, [person]),
        bad: { display: 'A' },
        good: { reference: urn(1) },
      },
      'an entry that does not refer to the Composition': {
        input: (focus) => document({}, [observation({ focus: [focus] })]),
        bad: { display: 'A' },
        good: { reference: urn(0) },
      },
      'an entry at the end of a broken chain': {
        at: 'Bundle.entry[2]',
        input: (managingOrganization) =>
          document({ subject: { reference: urn(1) } }, [patient({ managingOrganization }), clinic]),
        bad: { display: 'A' },
        good: { reference: urn(2) },
      },
      'a stylesheet that no link names': {
        input: (url) => document({}, [STYLE], [{ relation: 'stylesheet', url }]),
        bad: 'https://server.test/a.css',
        good: urn(1),
      },
    },
  ),
  ...cases(
    'bundle-link',
    { at: 'Bundle.link[1]' },
    {
      'a relation that comes twice': {
        input: (relation) => linked('searchset', ['self', relation]),
        bad: 'self',
        good: 'next',
      },
      'pages outside a search': { input: (type) => linked(type, ['self', 'next']), bad: 'collection', good: 'history' },
      'a stylesheet over plain HTTP': {
        at: 'Bundle.link[0].url',
        input: (scheme) => document({}, [], [{ relation: 'stylesheet', url: `${scheme}://server.test/a.css` }]),
        bad: 'http',
        good: 'https',
      },
    },
  ),
  ...cases(
    'bundle-search',
    { at: 'Bundle.entry[0]', good: person },
    {
      'no resource': { input: found('match'), bad: undefined, besides: ['bdl-5'] },
      'an outcome that is another resource': { input: found('outcome'), bad: person, good: OUTCOME },
      'a match with no id': { input: found('match'), bad: patient() },
      'an included resource with no id': { input: found('include'), bad: patient() },
    },
  ),
];

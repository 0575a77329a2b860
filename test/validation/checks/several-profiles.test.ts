import { against, issuesOf, OWN, profile } from '../../support/validation.js';

const having = (name, element) => profile(name, 'Patient', { [element]: { min: 1 } });
const flag = (subject, more) => ({ resourceType: 'Flag', status: 'active', code: { text: 'a' }, subject, ...more });

test('a waiver helps a target to meet one of several profiles, and its issue is still shown', async () => {
  const targetProfile = [`${OWN}photo`, `${OWN}active`];
  const own = profile('flag', 'Flag', { subject: { type: [{ code: 'Reference', targetProfile }] } });
  const errors = await against([own, having('photo', 'photo'), having('active', 'active')]);
  const resource = flag({ reference: '#p' }, { contained: [{ resourceType: 'Patient', id: 'p' }] });
  const options = {
    profiles: [own.url],
    waive: ({ rule, element }) => rule === 'required' && element.endsWith('active'),
  };
  expect(errors(resource)).toEqual(['profile-mismatch at Flag.subject']);
  expect(issuesOf(errors.validator, resource, options)).toEqual([]);
  expect(issuesOf(errors.validator, resource, options, 'warning')).toEqual([
    expect.stringMatching(/^required at .*active$/),
  ]);
});

test("a slice of extensions that states no maximum has that of its extension's definition", async () => {
  const extension = profile(
    'once',
    'Extension',
    { '': { max: '1' } },
    { context: [{ type: 'element', expression: 'Patient' }] },
  );
  const own = profile('p', 'Patient', {
    'extension:once': { type: [{ code: 'Extension', profile: [extension.url] }] },
  });
  const errors = await against([own, extension]);
  const patient = (count) => ({
    resourceType: 'Patient',
    extension: Array(count).fill({ url: extension.url, valueString: 'a' }),
  });
  expect([errors(patient(1)), errors(patient(2))]).toEqual([[], [expect.stringMatching(/^slice-cardinality/)]]);
});

test("with strict, an invariant does not resolve a reference to another server's entry", async () => {
  const constraint = [{ key: 'own-1', severity: 'error', human: 'Active', expression: 'subject.resolve().active' }];
  const { validator } = await against([profile('flag', 'Flag', { '': { constraint } })]);
  const entry = [
    {
      fullUrl: 'http://one.test/Flag/f',
      resource: flag({ reference: 'Patient/p' }, { id: 'f', meta: { profile: [`${OWN}flag`] } }),
    },
    { fullUrl: 'http://two.test/Patient/p', resource: { resourceType: 'Patient', id: 'p', active: false } },
  ];
  const rulesOf = (strict) =>
    issuesOf(validator, { resourceType: 'Bundle', type: 'collection', entry }, { strict }).map(
      (issue) => issue.split(' ')[0],
    );
  expect([rulesOf(false), rulesOf(true)]).toEqual([['own-1'], ['invariant-unchecked']]);
});

import { createValidator } from '../../../src/index.js';
import { issuesOf } from '../../support/validation.js';

test('only the relations of paging may not be repeated', async () => {
  const validator = await createValidator({ fhirVersion: '4.0.1' });
  const twice = (relation) => ({
    resourceType: 'Bundle',
    type: 'searchset',
    link: ['a', 'b'].map((path) => ({ relation, url: `http://server.test/${path}` })),
  });
  expect(issuesOf(validator, twice('alternate'))).toEqual([]);
  expect(issuesOf(validator, twice('next'))).toEqual(['bundle-link at Bundle.link[1]']);
});

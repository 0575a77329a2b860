import fc from 'fast-check';
import { condensed } from '../../../src/messaging/assessment/issue-groups.js';
import { shownIssues } from '../../../src/messaging/responses/shown-issues.js';
import { gateway, oneChannel } from '../../support/gateway.js';
import { message, patient } from '../../support/messages.js';

const issue = fc.record(
  {
    severity: fc.constantFrom('warning', 'information'),
    rule: fc.constantFrom('required', 'prohibited'),
    message: fc.string(),
    element: fc.constantFrom('Patient.name', 'Patient.gender'),
    profile: fc.constantFrom('urn:a', 'urn:b'),
    waived: fc.constant(true),
  },
  { requiredKeys: ['severity', 'rule', 'message'] },
);

test('condensed issues have the same summary as all of them', () => {
  const summaryOf = (issues) =>
    shownIssues({ responseIssues: 'summary' }, issues).map((own) => ({ ...own, times: undefined }));
  const property = fc.property(fc.array(issue, { maxLength: 60, size: 'max' }), (issues) => {
    expect(summaryOf(condensed(issues))).toEqual(summaryOf(issues));
  });
  fc.assert(property, { seed: 7 });
});

test('whatever the sender is shown, the journal, the counts of broken rules and the log have every issue', async () => {
  const telecom = ['a', 'b', 'c'].map((system) => ({ system, value: '1' }));
  const body = message({ focus: [patient({ telecom, gender: 'x', birthDate: 'soon' })] });
  const seenWith = async (responseIssues) => {
    const waive = [{ element: 'Patient.gender' }];
    const own = await gateway(oneChannel({ responseIssues, validation: 'warn', waive }));
    const { json } = await own.send(body);
    const { issues } = await own.latest();
    const counts = (await own.get('/api/rules')).json.counts.map(({ rule, element, effect }) => [
      rule,
      element,
      effect,
    ]);
    await own.stop();
    const { rules } = own.lines.find((line) => line.outcome === 'accepted');
    const outcome = json.entry.find(({ resource }) => resource.resourceType === 'OperationOutcome')?.resource;
    return {
      told: outcome?.issue,
      texts: JSON.stringify(outcome),
      kept: { issues, counts: counts.sort(), rules },
    };
  };
  const [all, summary, none] = [await seenWith('all'), await seenWith('summary'), await seenWith('none')];
  expect([all.kept.issues.length, all.kept.counts.length]).toEqual([6, 3]);
  expect([summary.kept, none.kept]).toEqual([all.kept, all.kept]);
  expect([all.told.length, summary.told.length, none.told]).toEqual([5, 3, undefined]);
  expect(summary.texts).toContain('(3 times)');
});

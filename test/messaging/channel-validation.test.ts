import { gateway, oneChannel } from '../support/gateway.js';
import { EVENTS, issuesIn, message, patient, resourceIn } from '../support/messages.js';
import { folderOf, OWN, profile } from '../support/validation.js';

const outcomeOf = ({ json }) => (json.resourceType === 'Bundle' ? resourceIn(json, 'OperationOutcome') : json);
const rulesOf = (answer, severity) => issuesIn(outcomeOf(answer), severity).map((issue) => issue.split(' ')[0]);
const extension = [{ url: `${OWN}unknown`, valueString: 'a' }];

test.each([
  [{}, { extension }, 200, ['extension-unknown']],
  [{ strict: true }, { extension }, 422, ['extension-unknown']],
  [{ rules: { 'extension-unknown': 'error' } }, { extension }, 422, ['extension-unknown']],
  [
    { strict: true, rules: { 'extension-unknown': 'warning', 'dom-6': 'off' } },
    { extension },
    200,
    ['extension-unknown'],
  ],
  [{ rules: { 'extension-unknown': 'off' } }, { extension }, 200, []],
  [{ rules: { 'pat-1': 'warning' } }, { contact: [{ gender: 'male' }] }, 200, ['pat-1']],
  [
    { rules: { 'extension-unknown': 'error' }, waive: [{ source: 'DEV/ADT' }] },
    { extension },
    200,
    ['extension-unknown'],
  ],
])(
  'a channel with %j answers a Patient with %j with %i, and so does its preview',
  async (channel, changes, status, rules) => {
    const { send, post } = await gateway(oneChannel(channel));
    const request = message({ focus: [patient(changes)] });
    const answer = await send(request);
    expect([answer.status, rulesOf(answer, status === 200 ? 'warning' : 'error')]).toEqual([status, rules]);
    for (const body of [request, ...(channel.waive ? [] : [patient(changes)])])
      expect((await post('/api/channels/test/preview', body)).json.valid).toBe(status === 200);
  },
);

test('rules cannot let through what is unreadable or cannot be routed', async () => {
  const { send, post } = await gateway(oneChannel({ rules: { 'json-syntax': 'off' } }));
  expect([rulesOf(await send('{')), (await post('/api/channels/test/preview', '{')).json.valid]).toEqual([
    ['json-syntax'],
    false,
  ]);
  await expect(gateway(oneChannel({ rules: { 'no-route': 'off' } }))).rejects.toThrow(
    'rules.no-route: is not a rule of validation',
  );
});

test.each([
  ['all', [/Patient.gender/, /Patient.gender/, /Patient.gender/]],
  ['summary', [/Patient.gender.* \(3 times\)$/]],
  ['none', []],
])(
  'with responseIssues: %s, the sender gets every error and that much of the rest, and the journal all',
  async (responseIssues, texts) => {
    const { send, latest, lines } = await gateway(
      oneChannel({ responseIssues, waive: [{ element: 'Patient.gender' }] }),
    );
    for (const [birthDate, errors] of [
      ['1984', 0],
      ['soon', 3],
    ]) {
      const answer = await send(
        message({ focus: ['a', 'b', 'c'].map((id) => patient({ id, gender: 'F', birthDate })) }),
      );
      const warnings = outcomeOf(answer)?.issue.filter(({ severity }) => severity === 'warning') ?? [];
      expect(warnings.map(({ diagnostics }) => diagnostics)).toEqual(texts.map((text) => expect.stringMatching(text)));
      expect(rulesOf(answer)).toHaveLength(errors);
      expect((await latest()).issues.filter(({ waived }) => waived)).toHaveLength(3);
      expect(lines.findLast((line) => line.message === 'message').rules).toContain('binding-required');
    }
  },
);

test("the CapabilityStatement names the guide's own MessageDefinitions for the events that are routed", async () => {
  const definitions = ['A', 'B'].map((code) => ({
    resourceType: 'MessageDefinition',
    url: OWN + code,
    eventCoding: { system: EVENTS, code },
  }));
  const { get, url } = await gateway(
    oneChannel({ packages: [folderOf(definitions)], routes: [{ event: ['A', 'C'], queue: 'q' }] }),
  );
  const [{ supportedMessage }] = (await get('/metadata')).json.messaging;
  expect(supportedMessage.map(({ definition }) => definition)).toEqual([`${OWN}A`, `${url}/MessageDefinition/C`]);
});

test.each([
  [{ type: 'Patient', profile: `${OWN}d` }, 'is a profile of Device, not of'],
  [{ type: 'Patient' }, `${OWN}guide names no profile`],
])('the malformed global profile %j is named, and refuses nothing', async (entry, reason) => {
  const definitions = [
    { resourceType: 'ImplementationGuide', url: `${OWN}guide`, global: [entry] },
    profile('d', 'Device', { status: { min: 1 } }),
  ];
  const { send, lines } = await gateway(oneChannel({ packages: [folderOf(definitions)] }));
  expect((await send(message())).status).toBe(200);
  expect(lines.find((line) => line.message === 'guide defect').reason).toContain(reason);
});

test("a guide's global profile holds for every resource of its type, and one that is not loaded is named", async () => {
  const global = [
    { type: 'Patient', profile: `${OWN}p` },
    { type: 'Device', profile: `${OWN}lost` },
  ];
  const definitions = [
    { resourceType: 'ImplementationGuide', url: `${OWN}guide`, global },
    profile('p', 'Patient', { active: { min: 1 } }),
  ];
  const { send, lines } = await gateway(oneChannel({ packages: [folderOf(definitions)] }));
  const inner = {
    resourceType: 'Bundle',
    type: 'collection',
    entry: [{ fullUrl: `${OWN}Patient/p1`, resource: patient() }],
  };
  expect((await send(message({ focus: [patient({ active: true })] }))).status).toBe(200);
  expect(rulesOf(await send(message({ others: [inner] })))).toEqual(['required', 'required']);
  expect(lines.find((line) => line.message === 'guide defect').reason).toContain(
    `global profile ${OWN}lost is not loaded`,
  );
});

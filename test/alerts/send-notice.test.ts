import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { testNotice } from '../../src/alerts/notice.js';
import { sendNotice } from '../../src/alerts/send-notice.js';
import { loadConfig } from '../../src/config/load-config.js';
import { authority } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { command, configFile, oneChannel, receiver } from '../support/gateway.js';

const ADDRESSES = { from: 'Gateway <gateway@example.org>', to: ['on-call@example.org'] };
const fileWith = (alerts) =>
  configFile(oneChannel({}, { name: 'São <João> & co', publicUrl: 'https://gateway.example.org', alerts }));

async function mailServer(options) {
  const mails = [];
  const server = new SMTPServer({
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) =>
      done(password === 'p@ss/word' ? null : new Error('Wrong password'), { user: username }),
    onRcptTo: ({ address }, _, done) => done(address.startsWith('gone') ? new Error('No such user') : null),
    onData: (stream, { secure, user }, done) =>
      simpleParser(stream).then((mail) => (mails.push({ ...mail, secure, user }), done())),
    ...options,
  }).on('error', () => {});
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close());
  return { address: `127.0.0.1:${server.server.address().port}`, mails };
}

test('alerts test sends one notice in each format, and a mail over STARTTLS', async () => {
  const own = authority();
  const [hook, smtp] = [await receiver(), await mailServer(own.issue('mail'))];
  const chats = ['json', 'slack', 'teams'].map((format) => ({ webhook: `${hook.url}/${format}`, format }));
  const email = { smtpUrl: `smtp://gateway:p%40ss%2Fword@${smtp.address}`, ...ADDRESSES };
  const { code, output } = await command([
    'alerts',
    'test',
    '--config',
    fileWith([...chats, { email, caFile: own.caFile }]),
  ]);
  expect([code, output.match(/^Sent: /gm).length]).toEqual([0, 4]);
  const [json, slack, teams] = chats.map(({ format }) =>
    JSON.parse(hook.requests.find(({ url }) => url === `/${format}`).body),
  );
  const link = 'https://gateway.example.org/console#/';
  expect(json).toMatchObject({
    alert: 'FhirGatewayTest',
    state: 'firing',
    subject: 'São <João> & co',
    text: expect.stringContaining(link),
  });
  expect(slack.text).toMatch(/^[^<>]*São &lt;João&gt; &amp; co[^<>]*<https:\S+\|Open the console>$/);
  expect(teams).toMatchObject({
    type: 'message',
    attachments: [
      {
        contentType: 'application/vnd.microsoft.card.adaptive',
        content: { type: 'AdaptiveCard', actions: [{ url: link }] },
      },
    ],
  });
  expect(smtp.mails).toMatchObject([
    {
      secure: true,
      user: 'gateway',
      subject: '[test] Alerts of São <João> & co',
      text: expect.stringContaining(link),
    },
  ]);
});

test('alerts test names each target that fails, and none of its secrets', async () => {
  const [hook, smtp] = [
    await receiver(() => 410),
    await mailServer({ disabledCommands: ['STARTTLS'], allowInsecureAuth: true, authOptional: true }),
  ];
  const alerts = [
    { webhook: `${hook.url}/secret`, format: 'slack' },
    { email: { smtpUrl: `smtp://gateway:secret@${smtp.address}`, ...ADDRESSES } },
    { email: { smtpUrl: `smtp://${smtp.address}`, ...ADDRESSES, to: ['gone@example.org', 'here@example.org'] } },
  ];
  const { code, output } = await command(['alerts', 'test', '--config', fileWith(alerts)]);
  expect([code, smtp.mails.length]).toEqual([1, 1]);
  expect(output).toMatch(
    /^Not sent: slack .* HTTP 410\nNot sent: e-mail .*Wrong password\nSent: .* refused gone@example.org\n$/,
  );
  expect(output).not.toContain('secret');
});

test('a password goes to no other machine without TLS', async () => {
  const smtp = await mailServer({ disabledCommands: ['STARTTLS'], allowInsecureAuth: true });
  const [target] = loadConfig(
    fileWith([{ email: { smtpUrl: 'smtp://gateway:x@mail.example.org', ...ADDRESSES } }]),
    {},
  ).alerts;
  const moved = { ...target, smtpUrl: `smtp://gateway:p%40ss%2Fword@${smtp.address}` };
  expect(await sendNotice(moved, testNotice({ name: 'north', baseUrl: '' }))).toMatchObject({
    isSent: false,
    problem: expect.stringContaining('STARTTLS'),
  });
});

test.each([
  [[{}], /alerts\[0\]: needs either webhook or email/],
  [
    [{ email: { smtpUrl: 'smtp://mail', ...ADDRESSES, to: 'one@example.org, other@example.org' } }],
    /must be one e-mail address/,
  ],
  [[{ email: { smtpUrl: 'smtp://user:12/34@mail', ...ADDRESSES } }], /percent-encoded/],
  [[{ email: { smtpUrl: 'smtp://mail', ...ADDRESSES }, format: 'slack' }], /only for a webhook/],
  [[{ webhook: 'https://chat.example.org' }, { webhook: 'https://chat.example.org' }], /alerts\[1\]: is used twice/],
])('the alerts %j are refused with the cause', (alerts, cause) => {
  expect(() => loadConfig(fileWith(alerts), {})).toThrow(cause);
});

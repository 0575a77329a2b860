import { readFileSync } from 'node:fs';
import { consume } from '../../src/consumer/index.js';
import { PrivateRabbitMq } from '../../tools/services/private-rabbitmq.js';
import { afterTest } from '../support/cleanup.js';
import { command, configFile, eventually, gateway, oneChannel } from '../support/gateway.js';
import { headerOf, message, numbered } from '../support/messages.js';
import { amqpChannel, listen, withOwnBroker } from '../support/services.js';

const PASSWORD = 'se/cret-pass';
const KINDS = ['configure', 'write', 'read'];
const DEAD_LOG = 'fhir.dead.log';
const [SEARCH, OTHER] = ['patient.search', 'patient.new'];

/** The names in the patterns that the manual gives for a user. */
function documented(user) {
  const page = readFileSync(new URL('../../docs/rabbitmq.md', import.meta.url), 'utf8');
  const patterns = [...page.split(`set_permissions -p fhir ${user}`)[1].matchAll(/'\^\(?(.*?)\)?\$'/g)];
  return Object.fromEntries(
    KINDS.map((kind, at) => [kind, patterns[at][1].replaceAll('\\', '').split('|').filter(Boolean)]),
  );
}
const without = (rights, kind, name) => ({ ...rights, [kind]: rights[kind].filter((other) => other !== name) });
const patternOf = (names) => `^(${names.join('|').replaceAll('.', '\\.')})$`;
const grant = (user, vhost, rights) => ({
  user,
  password: PASSWORD,
  vhost,
  ...Object.fromEntries(KINDS.map((kind) => [kind, patternOf(rights[kind])])),
});

const [GATEWAY, CONSUMER] = [documented('gateway'), documented('registry')];
const EACH_OF_GATEWAY = KINDS.flatMap((kind) =>
  GATEWAY[kind].filter((name) => name !== OTHER).map((name) => [kind, name]),
);
const CONSUMERS = {
  least: CONSUMER,
  wide: { ...CONSUMER, write: ['amq.default'] },
  mute: without(CONSUMER, 'write', 'fhir.replies'),
  deaf: without(CONSUMER, 'read', SEARCH),
};
const GRANTS = [
  ...['least', 'wide', 'mute', 'queued', 'limited', 'moved', 'policy'].map((vhost) => grant('gateway', vhost, GATEWAY)),
  grant('gateway', 'unbound', without(GATEWAY, 'write', 'fhir.replies')),
  grant('gateway', 'unlogged', without(without(GATEWAY, 'configure', DEAD_LOG), 'read', DEAD_LOG)),
  ...EACH_OF_GATEWAY.map(([kind, name]) => grant('gateway', `${kind}-${name}`, without(GATEWAY, kind, name))),
  ...['least', 'wide', 'mute', 'queued', 'unbound'].flatMap((vhost) =>
    Object.entries(CONSUMERS).map(([user, rights]) => grant(user, vhost, rights)),
  ),
];

withOwnBroker('with broker users that have few permissions', () => {
  let broker;
  beforeAll(async () => void (broker = await PrivateRabbitMq.create([], [], GRANTS)), 180_000);
  afterAll(() => broker?.remove());

  const urlOf = (user, vhost, password = PASSWORD) =>
    `amqp://${user}:${encodeURIComponent(password)}@127.0.0.1:${broker.port}/${vhost}`;
  const admin = (vhost) => amqpChannel(`${broker.url}/${vhost}`);
  const routes = [
    { event: '*', queue: SEARCH, reply: 'consumer' },
    { event: '*', queue: OTHER },
  ];
  const start = (AMQP_URL, replyWaitSeconds = 30, maxAttempts = 1) =>
    gateway(oneChannel({ routes, replyWaitSeconds }, { delivery: { maxAttempts } }), { AMQP_URL });
  const codeOf = ({ json }) => headerOf(json).response.code;
  function consumer(amqpUrl, options = {}) {
    const [seen, errors] = [[], []];
    const onError = (error) => errors.push(error.message);
    const { stop } = consume({ queue: SEARCH, amqpUrl, onError, ...options }, (delivery) => void seen.push(delivery));
    afterTest(stop);
    return { seen, errors, stop };
  }

  test('the documented permissions carry a reply and a dead letter, and let the consumer reach no other queue', async () => {
    const { send, latest, lines } = await start(urlOf('gateway', 'least'));
    await eventually(async () => (await admin('least')).checkQueue(SEARCH));
    const { seen } = consumer(urlOf('least', 'least'));
    const others = await listen(`${broker.url}/least`, OTHER, (channel, delivery) => channel.reject(delivery, false));
    expect(codeOf(await send(message()))).toBe('ok');
    expect(seen.map(({ headers }) => headers['x-fhir-reply-exchange'])).toEqual(['fhir.replies']);
    await eventually(async () => (await latest()).deliveries.some(({ reason }) => reason === 'rejected'));
    expect(others[0].properties.headers).not.toHaveProperty('x-fhir-reply-exchange');
    expect(others[0].properties.headers['x-fhir-reason-exchange']).toBe('fhir.replies');
    expect(lines.filter(({ message }) => message === 'fault' || message === 'no reply exchange')).toEqual([]);

    const publish = async (exchange) => {
      const channel = await amqpChannel(urlOf('least', 'least'));
      let outcome = 'taken';
      channel.on('error', ({ code }) => (outcome = code));
      await new Promise((resolve) =>
        channel.publish(exchange, OTHER, Buffer.from('{}'), { CC: OTHER, BCC: OTHER }, resolve),
      );
      return outcome;
    };
    expect(await Promise.all(['', 'fhir.messages', 'fhir.dead', 'fhir.replies'].map(publish))).toEqual([
      403,
      403,
      403,
      'taken',
    ]);
    const binding = (await amqpChannel(urlOf('least', 'least'))).bindQueue(OTHER, 'fhir.replies', '');
    await expect(binding).rejects.toThrow('ACCESS_REFUSED');
    const parked = await listen(`${broker.url}/least`, 'fhir.unclaimed');
    await eventually(() => parked.length === 1);
    await send(message());
    await eventually(() => others.length >= 2);
    expect(others.map(({ fields }) => fields.exchange)).toEqual(['fhir.messages', 'fhir.messages']);
  });

  test("a gateway's permissions are enough for queue redeclare", async () => {
    const channel = await admin('moved');
    await channel.assertQueue(OTHER);
    channel.sendToQueue(OTHER, Buffer.from('{}'));
    await channel.waitForConfirms();
    const file = configFile(oneChannel({ routes }));
    const AMQP_URL = urlOf('gateway', 'moved');
    const { code, output, errors } = await command(['queue', 'redeclare', OTHER, '--config', file], { AMQP_URL });
    expect([code, errors, output]).toEqual([0, '', expect.stringContaining('1 message moved')]);
  });

  test("an ordered queue keeps a patient's order under a policy that refuses part of a batch", async () => {
    await (await admin('policy')).assertQueue(OTHER);
    await broker.control(
      'set_policy',
      '-p',
      'policy',
      'short',
      '^patient',
      '{"max-length-bytes":2300,"overflow":"reject-publish"}',
    );
    const config = oneChannel({ routes: [routes[1]] }, { queues: [{ name: OTHER, ordered: true }] });
    const { send, post, queue } = await gateway(config, { AMQP_URL: urlOf('gateway', 'policy') });
    await post(`/api/queues/${OTHER}/pause`);
    // The second fits only in an empty queue, and the third fits behind the first.
    const requests = [1, 2000, 1].map((size) =>
      message({ focus: [numbered('1', { name: [{ text: 'x'.repeat(size) }] })] }),
    );
    for (const request of requests) await send(request);
    await post(`/api/queues/${OTHER}/resume`);
    await eventually(async () => /refused a delivery/.test((await queue(OTHER)).problem));
    const received = await listen(`${broker.url}/policy`, OTHER);
    await eventually(() => received.length >= 3);
    const ids = received.map(({ properties }) => properties.headers['x-fhir-message-id']);
    expect(ids).toEqual(requests.map((request) => headerOf(request).id));
  });

  test.each(EACH_OF_GATEWAY)('a gateway needs %s on %s', async (kind, name) => {
    const { send, lines } = await start(urlOf('gateway', `${kind}-${name}`), 0.2);
    expect((await send(message())).status).toBe(202);
    const refusal = await eventually(() => lines.find(({ reason }) => reason?.includes('ACCESS_REFUSED')));
    expect(refusal.reason).toContain(`'${name}'`);
  });

  test('a consumer that may write only to the default exchange replies, and handles nothing twice', async () => {
    // RabbitMQ 3 can take back a delivery unseen while the consumer widens its prefetch, and that spends a try.
    const { send } = await start(urlOf('gateway', 'wide'), 30, 3);
    await eventually(async () => (await admin('wide')).checkQueue(SEARCH));
    const { seen, errors } = consumer(urlOf('wide', 'wide'), { concurrency: 4 });
    const answers = await Promise.all(Array.from({ length: 8 }, () => send(message())));
    expect(answers.map(codeOf)).toEqual(Array(8).fill('ok'));
    expect([seen.length, errors]).toEqual([8, []]);
  });

  test('a gateway that may not bind the exchange warns, leaves none behind, and gets replies by the default one', async () => {
    const { send, lines } = await start(urlOf('gateway', 'unbound'));
    const { seen, stop } = consumer(urlOf('wide', 'unbound'));
    expect(codeOf(await send(message()))).toBe('ok');
    expect(seen).toHaveLength(1);
    expect(seen[0].headers).not.toHaveProperty('x-fhir-reply-exchange');
    expect(seen[0].headers).not.toHaveProperty('x-fhir-reason-exchange');
    expect(lines.filter(({ level }) => level !== 'info').map(({ message }) => message)).toEqual(['no reply exchange']);
    await expect((await admin('unbound')).checkExchange('fhir.replies')).rejects.toThrow('NOT_FOUND');

    await stop();
    const { errors } = consumer(urlOf('least', 'unbound'));
    (await admin('unbound')).sendToQueue(SEARCH, Buffer.from('{}'), { replyTo: 'fhir.replies' });
    expect(await eventually(() => errors[0])).toMatch(
      /no write permission on the exchange amq.default.*not declared the exchange fhir.replies/,
    );
  });

  test('a gateway that may not use the dead letter log says so once, and still records dead letters', async () => {
    const { send, queue, lines, stop } = await start(urlOf('gateway', 'unlogged'), 0.2);
    await listen(`${broker.url}/unlogged`, OTHER, (channel, delivery) => channel.reject(delivery, false));
    for (const count of [1, 2]) {
      await send(message());
      await eventually(async () => (await queue(OTHER)).dead === count);
    }
    await stop();
    expect(lines.filter(({ message, queue }) => message === 'fault' || queue === DEAD_LOG)).toEqual([
      expect.objectContaining({ message: 'no dead letter log', reason: expect.stringContaining('configure and read') }),
    ]);
  });

  test('a reply to a delivery that names no exchange is kept until the exchange leads to the queue', async () => {
    const channel = await admin('queued');
    await Promise.all([channel.assertQueue(SEARCH), channel.assertQueue('fhir.replies')]);
    await channel.assertExchange('fhir.replies', 'fanout');
    channel.sendToQueue(SEARCH, Buffer.from('{}'), { replyTo: 'fhir.replies', correlationId: 'one' });
    const { seen, errors } = consumer(urlOf('least', 'queued'));
    expect(await eventually(() => errors[0])).toContain('no route to the queue fhir.replies');
    await channel.bindQueue('fhir.replies', 'fhir.replies', '');
    expect((await eventually(() => channel.get('fhir.replies'))).properties.correlationId).toBe('one');
    expect(seen).toHaveLength(1);
  });

  test('a consumer is told which permission it lacks, and sends the reply that it kept once it has it', async () => {
    const answer = (await start(urlOf('gateway', 'mute'))).send(message());
    await eventually(async () => (await admin('mute')).checkQueue(SEARCH));
    const deaf = consumer(urlOf('deaf', 'mute'));
    await eventually(() => deaf.errors.some((error) => /ACCESS_REFUSED.*patient.search/.test(error)));
    const { seen, errors } = consumer(urlOf('mute', 'mute'));
    await eventually(() => errors.length >= 2);
    for (const name of ['fhir.replies', 'amq.default'])
      expect(errors[0]).toContain(`no write permission on the exchange ${name}`);
    await broker.control('set_permissions', '-p', 'mute', 'mute', ...KINDS.map((kind) => patternOf(CONSUMER[kind])));
    expect(codeOf(await answer)).toBe('ok');
    expect(seen).toHaveLength(1);
  });

  test.each([
    ['nowhere', PASSWORD, 'virtual host "nowhere": it does not exist, or the user has no permissions in it'],
    ['', PASSWORD, 'virtual host "/": it does not exist, or the user has no permissions in it'],
    ['least', 'wrong-cret-pass', 'the user name or the password is wrong'],
  ])('a refusal to connect is named, without the password: %#', async (vhost, password, cause) => {
    const url = urlOf('gateway', vhost, password);
    const [{ lines }, { errors }] = [await start(url), consumer(url)];
    for (const during of [undefined, 'returns']) {
      const line = await eventually(() => lines.find((line) => line.state === 'down' && line.during === during));
      expect(line.reason).toContain(cause);
    }
    expect(await eventually(() => errors[0])).toContain(cause);
    expect(JSON.stringify([lines, errors])).not.toContain('cret-pass');
  });

  test('a cause that changes during an outage is reported too', async () => {
    const { errors } = consumer(urlOf('newcomer', 'least'));
    await eventually(() => errors.length > 0);
    await broker.control('add_user', 'newcomer', PASSWORD);
    await eventually(() => errors.at(-1).includes('no permissions'));
    expect(errors.filter((error) => error.includes('the password is wrong'))).toHaveLength(1);
  });

  test('a limit on connections is named as a possible cause', async () => {
    await broker.control('set_vhost_limits', '-p', 'limited', '{"max-connections": 0}');
    const { errors } = consumer(urlOf('gateway', 'limited'));
    expect(await eventually(() => errors[0])).toMatch(
      /would not open the virtual host "limited".*limit on connections/,
    );
  });
});

import { eventually, gateway, oneChannel, receiver } from '../support/gateway.js';
import { drain, reconfigure } from '../support/help-desk.js';
import { message, numbered } from '../support/messages.js';
import { withEachDatabase } from '../support/services.js';

const PLACES = ['ACCEPTED', 'REJECTED', 'COPIED', 'REASON', 'REPLY', 'LATE', 'CALLBACK', 'INVALID', 'VTWO'];
const markersOf = (who) => PLACES.map((place) => `${who}x${place}`).sort();

withEachDatabase((locate) => {
  test("no route shows a marker of an erased patient, and all of everyone else's stay", async () => {
    const sender = await receiver();
    const configWith = (...events) =>
      oneChannel(
        {
          routes: [
            { event: ['PATIENT_NEW', ...events], queue: 'q' },
            { event: 'SEARCH', queue: 'searches', reply: 'consumer' },
          ],
          replyWaitSeconds: 0,
          callbacks: [sender.url],
        },
        {
          hl7v2: [
            {
              name: 'v2',
              timeZone: 'Europe/Lisbon',
              patientChannel: 'test',
              visitChannel: 'test',
              identifierSystems: { H: 'urn:example:patients' },
            },
          ],
        },
      );
    const own = await gateway(configWith(), await locate());
    const resends = [];
    const settle = ({ id }, action, body) => own.post(`/api/deliveries/${id}/${action}`, body);
    // The request names nobody, so only its reply can lead to it.
    const ask = async (query) => {
      const body = message({ event: 'SEARCH' });
      resends.push(() => own.send(body, { query }));
      await own.send(body, { query });
      return (await own.receive('searches'))[0];
    };

    for (const who of ['GONE', 'KEPT']) {
      const marked = (place, changes) => numbered(who, { name: [{ family: `${who}x${place}` }], ...changes });
      const accepted = message({ focus: [marked('ACCEPTED')] });
      resends.push(() => own.send(accepted));
      await own.send(accepted);
      await settle((await own.receive())[0], 'nack', { requeue: false, reason: `${who}xREASON` });
      await own.send(message({ focus: [numbered(who, { gender: `${who}xREJECTED` })] }));
      await own.send(message({ event: 'UNROUTED', focus: [marked('COPIED')] }));
      const v2 = `MSH|^~\\&|A|B|C|D|20261225||ADT^A99|${resends.length}|P|2.5\rPID|1||${who}^^^H||${who}xVTWO`;
      await own.post('/hl7v2/v2', v2, { 'content-type': 'x-application/hl7-v2+er7' });

      const found = {
        resourceType: 'Bundle',
        type: 'collection',
        entry: [{ fullUrl: 'http://example.org/Patient/p1', resource: marked('REPLY') }],
      };
      await settle(await ask(), 'reply', found);
      await settle(await ask(`?async=true&response-url=${sender.url}`), 'reply', marked('CALLBACK'));
      const late = await ask();
      await settle(late, 'nack', { requeue: false });
      await eventually(async () => (await own.latest()).responseCode === 'fatal-error');
      await settle(late, 'reply', marked('LATE'));
      const invalid = await ask();
      const refusal = await settle(invalid, 'reply', numbered(who, { gender: `${who}xINVALID` }));
      await settle(invalid, 'nack', { requeue: false, invalidReply: true, reason: refusal.json.issue[0].diagnostics });
      await eventually(async () => (await own.latest()).responseCode === 'fatal-error');
    }
    await reconfigure(own, configWith('UNROUTED'));
    await own.post('/api/reprocess', { event: 'UNROUTED' });
    await drain(own);
    for (const queue of ['q', 'searches']) await own.post('/api/discard', { queue, reason: 'Erasure' });

    const callbacksDone = () =>
      eventually(async () => (await own.get('/api/queues')).json.queues.every(({ pending }) => pending === 0));
    async function markersShown() {
      sender.requests.length = 0;
      const answers = [];
      for (const resend of resends) answers.push(await resend());
      await callbacksDone();
      const listed = await own.get('/api/messages?limit=500');
      for (const { id } of listed.json.messages) {
        for (const path of ['', '/body', '/original']) answers.push(await own.get(`/api/messages/${id}${path}`));
        answers.push(await own.post('/api/erase', { ids: [id], dryRun: true }));
        answers.push(await own.post(`/api/messages/${id}/reprocess`, { dryRun: true }));
      }
      for (const path of ['/api/deliveries', '/api/audit?limit=500', '/api/rules']) answers.push(await own.get(path));
      await own.post('/api/replay', { queue: 'q', state: 'delivered' });
      const texts = [listed, ...answers].map(({ text }) => text);
      const bodies = [...(await drain(own)), ...sender.requests].map(({ body }) => body);
      return [...new Set([...texts, ...bodies].join().match(/(GONE|KEPT)x[A-Z]+/g))].sort();
    }

    await callbacksDone();
    expect(await markersShown()).toEqual([...markersOf('GONE'), ...markersOf('KEPT')]);
    expect((await own.post('/api/erase', { patient: 'GONE', reason: 'Request 41' })).json).toMatchObject({ erased: 9 });
    expect(await markersShown()).toEqual(markersOf('KEPT'));
    expect(sender.requests).toHaveLength(2);
  }, 60_000);
});

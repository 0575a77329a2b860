import { once } from 'node:events';
import { connect } from 'node:tls';
import { MllpReceiver } from '../../tools/drill/destinations/mllp-receiver.js';
import { checkRecords } from '../../tools/drill/record-checker.js';
import { freePort } from '../../tools/services/processes.js';
import { authority } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';

test("a replay that the drill's MLLP receiver refuses as stale makes no wrong record", async () => {
  const sentAs = (id, sentAt, stated, poison) => ({
    id,
    sentAt,
    poison,
    patients: { V1: '' },
    changes: { V1: { stated } },
    responses: ['AA'],
  });
  const sent = [sentAs('early', 1, { sex: 'F' }, 'throws-until-replayed'), sentAs('later', 2, { street: 'Rua Nova' })];
  const identity = authority().issue('gateway');
  const receiver = new MllpReceiver(await freePort(), identity, {
    sentAs: (id) => sent.find((own) => own.id === id),
    isReplayed: (id) => id === 'early',
  });
  receiver.clientName = 'gateway';
  await receiver.start();
  afterTest(() => receiver.stop());
  const socket = connect({ host: '127.0.0.1', port: receiver.port, ...identity, rejectUnauthorized: false });
  afterTest(() => void socket.destroy());
  for (const id of ['later', 'early']) {
    socket.write(`\x0bMSH|^~\\&|||||||ADT^A31|${id}|P|2.5\r\x1c\r`);
    await once(socket, 'data');
  }
  const handled = { steps: receiver.steps, ...receiver.records(), everDead: new Set(['early']), dead: new Set() };
  expect([[...receiver.done], checkRecords(sent, handled).wrongRecord]).toEqual([['later', 'early'], []]);
});

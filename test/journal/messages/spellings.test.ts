import { gateway, oneChannel } from '../../support/gateway.js';
import { message } from '../../support/messages.js';
import { withEachDatabase } from '../../support/services.js';

withEachDatabase((locate) => {
  test('a search forgives letter case and urn:uuid:, on either side', async () => {
    const { send, get, latest } = await gateway(oneChannel(), await locate());
    await send(message({ header: { id: 'Msg-Aa' }, bundle: { id: 'BUNDLE-1' }, source: 'São/ADT' }));
    await send(message({ header: { id: 'urn:uuid:ABC-1' }, source: 'urn:uuid:abc', event: 'Tell' }));
    await send(message({ header: { id: 'lower' }, source: 'são/adt', event: 'TELL' }));
    const { id, deliveries, receivedAt } = await latest();
    const found = async (terms) =>
      (await get(`/api/messages?${new URLSearchParams(terms)}`)).json.messages.map(({ messageId }) => messageId);
    const cases = [
      [{ id: 'msg-aA' }, ['Msg-Aa']],
      [{ id: 'urn:uuid:bundle-1' }, ['Msg-Aa']],
      [{ id: 'abc-1' }, ['urn:uuid:ABC-1']],
      [{ id: ' URN:UUID:LOWER ' }, ['lower']],
      [{ id: id.toUpperCase() }, ['lower']],
      [{ id: `urn:uuid:${deliveries[0].id}` }, ['lower']],
      [{ id: 'msg' }, []],
      [{ source: 'SÃO/ADT' }, ['lower', 'Msg-Aa']],
      [{ source: 'ABC', event: 'tell' }, ['urn:uuid:ABC-1']],
      [{ event: 'tel' }, []],
      [{ id, until: `${receivedAt.slice(0, 16)}Z` }, ['lower']],
      [{ id, until: `${receivedAt.slice(0, 16)}:00Z` }, []],
    ];
    for (const [terms, ids] of cases) expect([terms, await found(terms)]).toEqual([terms, ids]);
  });
});

import { gateway, oneChannel } from '../../support/gateway.js';
import { edited, headerOf, issuesIn, message } from '../../support/messages.js';

test('a focus with no reference refuses the whole message, so that no part of it is lost in silence', async () => {
  const { send, receive } = await gateway(oneChannel());
  const { status, json } = await send(edited(message(), (copy) => headerOf(copy).focus.push({ display: 'Another' })));
  expect([status, issuesIn(json)]).toEqual([422, ['focus-missing at Bundle.entry[0].resource.focus[1]']]);
  expect(await receive()).toEqual([]);
});

import { Router } from 'express';
import { loadConfig } from '../../src/config/load-config.js';
import { createApp } from '../../src/http/app.js';
import { HttpServer } from '../../src/http/server.js';
import { afterTest } from '../support/cleanup.js';

// If this fails after an upgrade of Express, the change of prototypes in createApp no longer works or no longer helps.
test("Express leaves the prototypes of the server's requests as they are, and its own methods work on them", async () => {
  const server = new HttpServer(loadConfig(undefined, { PORT: '0' }));
  const url = await server.listen();
  afterTest(() => server.close());
  const prototypes = (...objects) => objects.map((object) => Object.getPrototypeOf(object));
  let before;
  const router = Router().use((request, response) => {
    const unchanged = prototypes(request, response).map((prototype, at) => prototype === before[at]);
    const keys = [request, response].map((object) => Object.hasOwn(object, 'get'));
    response.json({ unchanged, keys, ip: request.ip, query: request.query });
  });
  const app = createApp(['127.0.0.1'], server.classes, () => router);
  server.serve((request, response) => ((before = prototypes(request, response)), app(request, response)));
  const answer = await fetch(`${url}/?a=1`, { headers: { 'x-forwarded-for': '192.0.2.1', connection: 'close' } });
  expect(await answer.json()).toEqual({
    unchanged: [true, true],
    keys: [false, false],
    ip: '192.0.2.1',
    query: { a: '1' },
  });
});

import type { RequestListener } from 'node:http';
import express, { Router, type ErrorRequestHandler, type Request, type Response } from 'express';
import { quote } from '../fhir/json-value.js';
import { backfillRoutes } from './routes/help-desk/backfill.js';
import { checkRoute } from './routes/check.js';
import { consoleRoutes, redirectToConsole } from './routes/console.js';
import { Dispatcher, send } from './dispatch.js';
import { refusal, type Endpoint } from './endpoint.js';
import { deliveryRoutes } from './routes/deliveries.js';
import { eraseRoute } from './routes/help-desk/erase.js';
import { hl7v2Route } from './routes/hl7v2.js';
import { journalRoutes } from './routes/journal.js';
import { messageRoutes } from './routes/messages.js';
import { openApiRoute } from './routes/openapi.js';
import { operationsRoutes } from './routes/operations.js';
import { pullRoutes } from './routes/pull.js';
import { queueRoutes } from './routes/queues.js';
import { rehearsalRoute } from './routes/help-desk/rehearsal.js';
import { reloadRoute } from './routes/reload.js';
import { reprocessRoutes } from './routes/help-desk/reprocess.js';
import { searchRoutes } from './routes/search.js';
import { senderRoutes } from './routes/senders.js';
import { signInRoutes } from './routes/sign-in.js';
import { statisticsRoutes } from './routes/statistics.js';
import type { RequestClasses } from './server.js';
import type { Services } from './services.js';

/** Every route that the gateway serves. */
export function routesOf(services: Services): Endpoint[] {
  const api = [
    ...services.channels.flatMap((channel) =>
      channel.path.flatMap((path) => messageRoutes(services, channel, path === '/' ? '' : path)),
    ),
    hl7v2Route(services),
    ...pullRoutes(services),
    // Before the routes of one message, which would take `search` for an id.
    ...searchRoutes(services),
    ...journalRoutes(services),
    ...queueRoutes(services),
    ...deliveryRoutes(services),
    ...reprocessRoutes(services),
    eraseRoute(services),
    rehearsalRoute(services),
    ...backfillRoutes(services),
    ...senderRoutes(services),
    ...statisticsRoutes(services),
    ...operationsRoutes(services),
    checkRoute(services),
    reloadRoute(services),
    ...signInRoutes(services),
  ];
  return [...api, openApiRoute(api, services.gateway.version), ...consoleRoutes()];
}

/** `current` gives the router of the configuration in force. A request stays with the one that it began with. */
export function createApp(trustedProxies: string[], classes: RequestClasses, current: () => Router): RequestListener {
  const app = express().disable('x-powered-by').disable('etag').set('trust proxy', trustedProxies);
  // Express changes each request's prototype to its own, which slows all later use of it, unless it has that already.
  // Without these two lines a message costs about 13% more CPU (docs/architecture.md); test/http/app.test.ts guards them.
  app.request = Object.setPrototypeOf(classes.IncomingMessage.prototype, app.request) as Request;
  app.response = Object.setPrototypeOf(classes.ServerResponse.prototype, app.response) as Response;
  app.use((request, response, next) => current()(request, response, next));
  // Only Express's router gets here, with a path that it cannot decode.
  const onError: ErrorRequestHandler = (error, _request, response, next) => {
    if (response.headersSent) next(error);
    else send(response, refusal(400, 'bad-request', 'The URL is not valid'));
  };
  app.use(onError);
  return (request, response) => {
    // Clients that escape `$`, or join a base URL and a path with a slash each.
    request.url = request.url?.replace(/^\/[^?]*/, (path) => path.replaceAll('%24', '$').replace(/\/{2,}/g, '/'));
    app(request, response);
  };
}

export function routerOf(services: Services, routes: readonly Endpoint[]): Router {
  const router = Router();
  const dispatcher = new Dispatcher(services);
  for (const route of routes) {
    const allowed = route.method.toUpperCase();
    const notAllowed: Endpoint = {
      ...route,
      rights: [],
      query: undefined,
      handle: () => refusal(405, 'method-not-allowed', `Use ${allowed} here`, { Allow: allowed }),
    };
    router.all(route.path, (request, response) => {
      const isAllowed = (request.method === 'HEAD' ? 'GET' : request.method) === allowed;
      return dispatcher.dispatch(isAllowed ? route : notAllowed, request, response);
    });
  }
  const endpoints = routes.filter(({ isMessaging }) => isMessaging).map(({ path }) => path);
  router.use((request, response) => {
    send(
      response,
      redirectToConsole(request) ??
        refusal(404, 'not-found', `There is nothing at ${quote(request.path)}; messages go to ${endpoints.join(', ')}`),
    );
  });
  return router;
}

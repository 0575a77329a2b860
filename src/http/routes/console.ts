// The console's files. They hold no data, so they are public; the console signs in to the API like any client.
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import type { Request } from 'express';
import { MEDIA_TYPES } from '../../fhir/document.js';
import { packagePath } from '../../own-package.js';
import { notFound, pathParameter, type Endpoint, type HttpAnswer } from '../endpoint.js';

const TYPES = new Map([
  ['.html', 'text/html'],
  ['.css', 'text/css'],
  ['.js', 'text/javascript'],
  ['.svg', 'image/svg+xml'],
]);
const OF_CHART_LIBRARY = ['uPlot.iife.min.js', 'uPlot.min.css'];

// Trusted types, with no policy allowed, mean that no script can turn text into markup.
const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors', 'trusted-types'].map((directive) => `${directive} 'none'`),
  "require-trusted-types-for 'script'",
];
const HEADERS = {
  'Content-Security-Policy': POLICY.join('; '),
  'Referrer-Policy': 'same-origin',
  'Cross-Origin-Opener-Policy': 'same-origin',
};

export function consoleRoutes(): Endpoint[] {
  const route = (path: string, handle: Endpoint['handle']): Endpoint => ({
    method: 'get',
    path,
    summary: 'The console',
    rights: [],
    responses: {},
    handle,
  });
  return [
    // The page's links are relative, so that it works under a proxy's prefix; a trailing slash would shift them.
    route('/console', ({ request }) =>
      request.path.endsWith('/') ? { status: 308, headers: { Location: '../console' } } : file('index.html'),
    ),
    route('/console/assets/:file', (context) => file(pathParameter(context, 'file'))),
    route('/console/assets/:folder/:file', (context) =>
      file(pathParameter(context, 'file'), pathParameter(context, 'folder')),
    ),
  ];
}

/**
 * Leads a browser from `/` to the console. It is not a route, because every other request for `/` must keep the 404 that
 * says where messages go. A client that accepts anything, or prefers FHIR, is not a browser.
 */
export function redirectToConsole(request: Request): HttpAnswer | undefined {
  if (request.path !== '/' || !['GET', 'HEAD'].includes(request.method)) return undefined;
  const wanted = request.accepts([...Object.values(MEDIA_TYPES), 'application/json', 'application/xml', 'text/html']);
  // The address is relative, so that it works under a proxy's prefix.
  return wanted === 'text/html' ? { status: 302, headers: { Location: 'console', Vary: 'Accept' } } : undefined;
}

async function file(name: string, folder = ''): Promise<HttpAnswer> {
  const contentType = TYPES.get(extname(name));
  if (contentType === undefined || !/^[\w-]*\/\w[\w.-]*$/.test(`${folder}/${name}`)) return notFound('such file');
  const path = OF_CHART_LIBRARY.includes(name)
    ? createRequire(import.meta.url).resolve(`uplot/dist/${name}`)
    : packagePath(`dist/console/${folder}/${name}`);
  const body = await readFile(path).catch(() => undefined);
  return body === undefined ? notFound('such file') : { status: 200, contentType, body, headers: HEADERS };
}

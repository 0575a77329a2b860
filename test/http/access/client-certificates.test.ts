import { X509Certificate } from 'node:crypto';
import { Agent, get } from 'node:https';
import { authority } from '../../support/certificates.js';
import { gateway, oneChannel } from '../../support/gateway.js';

async function accepting(certificate, root, clientCaFile = root.caFile) {
  const { certFile, keyFile } = root.issue('gateway');
  const clients = [{ name: 'ops', certificate, operate: true }];
  const { url, lines } = await gateway(oneChannel({}, { tls: { certFile, keyFile, clientCaFile }, clients }));
  const once = (agent) =>
    new Promise((resolve, reject) => {
      get(`${url}/api/queues`, { agent }, (response) => {
        const result = `${response.statusCode}${response.socket.isSessionReused() ? ' resumed' : ''}`;
        response.resume().on('end', () => resolve(result));
      }).on('error', reject);
    });
  return {
    refusals: () => lines.filter(({ message }) => message === 'certificate refused'),
    /** Calls on a new TLS session, and again on the resumed one. */
    twice: async ({ cert, key }, chain = '') => {
      const agent = new Agent({ ca: root.ca, cert: cert && cert + chain, key });
      return [await once(agent), await once(agent)];
    },
  };
}

const [ADMITTED, REFUSED] = [200, 401].map((status) => [`${status}`, `${status} resumed`]);

test.each([
  ['/CN=Clinic, Ltd', 'CN=Clinic, Ltd', ADMITTED],
  ['/CN=Clinic, Ltd', 'CN=Clinic\\, Ltd', ADMITTED],
  ['/CN=#1 "A" \\+ <B>; Urgência', 'CN=#1 "A" + <B>; Urgência', ADMITTED],
  ['/CN=WARD\\\\ops', 'CN=WARD\\ops', ADMITTED],
  ['/O=Hospital/CN=ops+UID=7', 'CN=ops', ADMITTED],
  ['/CN=other \\+ CN=ops', 'CN=ops', REFUSED],
  ['/O=x\nCN=ops/CN=other', 'CN=ops', REFUSED],
  ['/', 'CN=ops', REFUSED],
])('the subject %j, where %j is configured, gets %j', async (subject, configured, expected) => {
  const root = authority();
  const { twice } = await accepting(configured, root);
  expect(await twice(root.issue('', { subject }))).toEqual(expected);
});

test('a certificate with no subject is known by its fingerprint', async () => {
  const root = authority();
  const nameless = root.issue('', { subject: '/' });
  const { twice } = await accepting(new X509Certificate(nameless.cert).fingerprint256, root);
  expect(await twice(nameless)).toEqual(ADMITTED);
});

test('under a root, a certificate from an intermediate counts when that is sent along', async () => {
  const root = authority();
  const issuing = authority(root);
  const { twice } = await accepting('CN=ops', root);
  expect([await twice(issuing.issue('ops'), issuing.ca), await twice(issuing.issue('ops'))]).toEqual([
    ADMITTED,
    REFUSED,
  ]);
});

test('an issuing authority may be trusted without its root, and then no other under that root is', async () => {
  const root = authority();
  const [issuing, sibling] = [authority(root), authority(root)];
  const { twice } = await accepting('CN=ops', root, issuing.caFile);
  expect([await twice(issuing.issue('ops')), await twice(issuing.issue('ops'), issuing.ca + root.ca)]).toEqual([
    ADMITTED,
    ADMITTED,
  ]);
  expect([
    await twice(root.issue('ops'), root.ca),
    await twice(sibling.issue('ops'), sibling.ca + root.ca),
    await twice(issuing.issue('ops', { from: -2, until: -1 })),
    await twice(issuing.issue('ops', { extensions: ['extendedKeyUsage=serverAuth'] })),
  ]).toEqual(Array(4).fill(REFUSED));
});

test('the log says why a certificate was not accepted, once for each reason', async () => {
  const root = authority();
  const { twice, refusals } = await accepting('CN=ops', root);
  const stranger = root.issue('stranger');
  const certificates = [
    stranger,
    root.issue('ops', { from: -2, until: -1 }),
    root.issue('ops', { extensions: ['extendedKeyUsage=serverAuth'] }),
    authority(authority()).issue('ops'),
    {},
  ];
  for (const certificate of certificates) expect(await twice(certificate)).toEqual(REFUSED);
  expect(refusals()).toMatchObject([
    {
      reason: 'no client has its CN or its fingerprint',
      subject: 'CN=stranger',
      fingerprint: new X509Certificate(stranger.cert).fingerprint256,
    },
    { reason: expect.stringContaining('has expired') },
    { reason: expect.stringContaining('client authentication') },
    { reason: expect.stringContaining('tls.clientCaFile'), issuer: 'CN=intermediate' },
  ]);
});

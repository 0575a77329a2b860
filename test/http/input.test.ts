import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { createValidator } from '../../src/index.js';
import { gateway, oneChannel } from '../support/gateway.js';
import { headerOf, issuesIn, message, patient } from '../support/messages.js';

const validator = await createValidator({ fhirVersion: '4.0.1' });
const [JSON_TYPE, XML_TYPE] = ['application/fhir+json', 'application/fhir+xml'];
const asXml = (resource) => validator.convert(JSON.stringify(resource), 'xml');
const pretty = (resource) => JSON.stringify(resource, null, 2);
const wrapped = (resource) => ({ resourceType: 'Parameters', parameter: [{ name: 'content', resource }] });

test('the same message gives the same result however it is written', async () => {
  const { post, receive } = await gateway();
  const forms = {
    'a mark and CRLF': (own) => [`\uFEFF${pretty(own).replaceAll('\n', '\r\n')}`],
    'UTF-16': (own) => [iconv.encode(pretty(own), 'utf16')],
    'ISO-8859-1': (own) => [iconv.encode(pretty(own), 'win1252'), `${JSON_TYPE}; charset=ISO-8859-1`],
    'windows-1252': (own) => [iconv.encode(pretty(own), 'win1252'), 'Application/JSON; Charset="Windows-1252"'],
    'the old media type': (own) => [pretty(own), 'application/json+fhir'],
    'a fhirVersion': (own) => [pretty(own), `${JSON_TYPE};fhirVersion=4.3`],
    gzip: (own) => [gzipSync(pretty(own)), JSON_TYPE, { 'content-encoding': 'gzip' }],
    Parameters: (own) => [pretty(wrapped(own))],
    XML: (own) => [asXml(own), 'text/xml'],
    'XML in Parameters': (own) => [asXml(wrapped(own)), XML_TYPE],
    'XML with prefixes in Parameters': (own) => [
      asXml(wrapped(own))
        .replace(/<(\/?)(\w)/g, '<$1f:$2')
        .replace('xmlns=', 'xmlns:f='),
      XML_TYPE,
    ],
    'XML that declares its encoding': (own) => [
      iconv.encode(asXml(own).replace('UTF-8', 'windows-1252'), 'win1252'),
      XML_TYPE,
    ],
    'XML in UTF-16': (own) => [iconv.encode(asXml(own).replace('UTF-8', 'UTF-16'), 'utf16'), XML_TYPE],
  };
  for (const [name, form] of Object.entries(forms)) {
    const own = message();
    const [body, type = JSON_TYPE, headers] = form(own);
    const answer = await post('/fhir/%24process-message/', body, {
      'content-type': type,
      accept: JSON_TYPE,
      ...headers,
    });
    const delivered = (await receive('patient.new')).map((delivery) => JSON.parse(delivery.body));
    expect([name, answer.status, delivered]).toEqual([name, 200, [patient()]]);
    expect([name, (await post('/$process-message', own)).text]).toEqual([name, answer.text]);
  }
});

test('chunks may split a character', async () => {
  const { url, receive } = await gateway();
  const posting = request(`${url}/$process-message`, { method: 'POST', headers: { 'content-type': JSON_TYPE } });
  for (const byte of Buffer.from(JSON.stringify(message()))) posting.write(Buffer.of(byte));
  await new Promise((resolve) => posting.on('response', (response) => resolve(response.resume())).end());
  expect(JSON.parse((await receive('patient.new'))[0].body)).toEqual(patient());
});

test('what is ambiguous or forbidden is refused with its cause and cure', async () => {
  const { send } = await gateway();
  const cases = [
    [iconv.encode(pretty(message()), 'win1252'), JSON_TYPE, 400, /not UTF-8.*charset=windows-1252/],
    [message(), 'application/x-www-form-urlencoded', 415, /curl's default.*Content-Type: application\/fhir\+json/],
    [message({ focus: [patient({ birthDate: '09/10/1995' })] }), JSON_TYPE, 422, /birthDate.*write YYYY-MM-DD/],
    [message({ event: 'patient_new' }), JSON_TYPE, 422, /write "PATIENT_NEW"/],
    ['MSH|^~\\&|ADT|H\rPID|1', JSON_TYPE, 400, /HL7 v2/],
    ['MSH|^~\\&|ADT|H\rPID|1', 'x-application/hl7-v2+er7', 415, /HL7 v2/],
    [message(), `${JSON_TYPE}; fhirVersion=5.0`, 415, /takes FHIR R4B/],
    [message({ r5: true }), JSON_TYPE, 422, /looks like FHIR R5.*takes R4B/],
    [asXml(message()), JSON_TYPE, 400, /body is XML.*application\/fhir\+xml/],
    ['', JSON_TYPE, 400, /empty/],
  ];
  for (const [body, type, status, text] of cases) {
    const answer = await send(body, { headers: { 'content-type': type } });
    expect([answer.status, answer.json.issue[0].diagnostics]).toEqual([status, expect.stringMatching(text)]);
  }
});

test("the answer's format follows _format, then Accept, then the request", async () => {
  const { send } = await gateway();
  const formatOf = async (body, type, accept = '*/*', query = '') =>
    (await send(body, { query, headers: { 'content-type': type, accept } })).text[0];
  const answers = [
    await formatOf(asXml(message()), XML_TYPE),
    await formatOf('<broken', XML_TYPE),
    await formatOf(asXml(message()), XML_TYPE, `${XML_TYPE};q=0.5, ${JSON_TYPE}`),
    await formatOf(message(), JSON_TYPE, XML_TYPE),
    await formatOf(message(), JSON_TYPE, JSON_TYPE, '?_format=application/fhir+xml'),
    await formatOf(message(), JSON_TYPE, 'text/html'),
  ];
  expect(answers.join('')).toBe('<<{<<{');
});

test.each([
  ['a version', `${XML_TYPE}; fhirVersion=4.0`, '<<'],
  ['a charset', `${JSON_TYPE};charset=UTF-8`, '{{'],
  ["a browser's list", 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8', '<<'],
  ["HAPI's equal weights", `${XML_TYPE};q=1.0, ${JSON_TYPE};q=1.0, application/xml+fhir;q=0.9`, '{<'],
  ['JSON before anything', 'application/json, text/plain, */*', '{{'],
])('an Accept with %s decides the format only if it prefers one', async (_, accept, formats) => {
  const { send } = await gateway();
  const toJson = await send(message(), { headers: { 'content-type': JSON_TYPE, accept } });
  const toXml = await send(asXml(message()), { headers: { 'content-type': XML_TYPE, accept } });
  expect(toJson.text[0] + toXml.text[0]).toBe(formats);
});

test('XML reaches a queue as JSON with its digits, or with format: original as XML in UTF-8', async () => {
  const routes = [
    { event: '*', queue: 'json' },
    { event: '*', queue: 'xml', format: 'original' },
    { event: '*', queue: 'whole', format: 'original', payload: 'message' },
  ];
  const { send, receive } = await gateway(oneChannel({ routes }));
  const xml = asXml(message({ focus: [patient({ extension: [{ url: 'urn:x', valueDecimal: 1.5 }] })] })).replace(
    '"1.5"',
    '"1.50"',
  );
  await send(iconv.encode(xml.replace('UTF-8', 'ISO-8859-1'), 'win1252'), { headers: { 'content-type': XML_TYPE } });
  const [[json], [focus], [whole]] = [await receive('json'), await receive('xml'), await receive('whole')];
  expect([json.contentType, json.body]).toEqual([JSON_TYPE, expect.stringContaining('"valueDecimal":1.50')]);
  expect([focus.contentType, validator.convert(focus.body, 'json')]).toEqual([XML_TYPE, json.body]);
  expect(whole.body).toBe(xml);
});

test('$validate gives the same issues with 200, and stores nothing', async () => {
  const { post, send, get } = await gateway();
  const bad = message({ header: { language: 'pt' } });
  const checked = await post('/$validate', wrapped(bad));
  expect((await post('/$validate', patient({ gender: undefined }))).json.issue).toMatchObject([
    { expression: ['Patient.gender'] },
  ]);
  expect([checked.status, (await get('/api/messages')).json.messages]).toEqual([200, []]);
  expect(issuesIn(checked.json)).toEqual(issuesIn((await send(bad)).json));
  expect(headerOf((await send(message())).json).response.code).toBe('ok');
});

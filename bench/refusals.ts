// The time that `assess` takes for the most costly bodies within the default limit on bytes.
import { loadChannels, loadConfig } from '../src/config/load-config.js';
import { FHIR_NAMESPACE, XHTML_NAMESPACE } from '../src/fhir/xml-text.js';
import { assess } from '../src/messaging/assessment/assess.js';
import { printTable, shown } from './figures.js';

const ROOM = 15 * 2 ** 20 - 5000;
// Just within the default limit on elements, past which a body is refused before it is parsed.
const MOST = 1_040_000;

/** As many pieces as fit. */
function filled(piece: (name: string) => string, most = MOST): string {
  const pieces: string[] = [];
  for (let bytes = 0; pieces.length < most;) {
    const next = piece(`n${pieces.length.toString(36)}`);
    if ((bytes += next.length) > ROOM) break;
    pieces.push(next);
  }
  return pieces.join('');
}

function xml(inPatient: string, entries = ''): string {
  const header = '<id value="1"/><eventUri value="urn:event"/><source><endpoint value="urn:sender"/></source>';
  const entry = (type: string, inside: string): string =>
    `<entry><resource><${type}>${inside}</${type}></resource></entry>`;
  return `<Bundle xmlns="${FHIR_NAMESPACE}"><type value="message"/>${entry('MessageHeader', header)}${entry('Patient', inPatient)}${entries}</Bundle>`;
}

function json(inPatient: string, entries = ''): string {
  const header = '"resourceType":"MessageHeader","id":"1","eventUri":"urn:event","source":{"endpoint":"urn:sender"}';
  return `{"resourceType":"Bundle","type":"message","entry":[{"resource":{${header}}},{"resource":{${inPatient}"resourceType":"Patient"}}${entries}]}`;
}

const nested = (open: string, inside: string, close: string): string => open.repeat(90) + inside + close.repeat(90);
const narrative = (inside: string): string => `<div xmlns='${XHTML_NAMESPACE}'>${inside}</div>`;
const inParameters = (bundle: string): string =>
  `<Parameters xmlns="${FHIR_NAMESPACE}"><parameter><name value="content"/><resource>${bundle}</resource></parameter></Parameters>`;

const XML_ENTRY = '<entry><resource><Patient><active value="true"/></Patient></resource></entry>';
const JSON_ENTRY = ',{"resource":{"resourceType":"Patient","active":true}}';

const BODIES: Record<string, () => string> = {
  'XML, too many entries': () =>
    xml(
      '',
      filled(() => XML_ENTRY),
    ),
  'XML, too many entries, in Parameters': () =>
    inParameters(
      xml(
        '',
        filled(() => XML_ENTRY),
      ),
    ),
  'XML, different unknown names': () => xml(filled((name) => `<${name}/>`)),
  'XML, different unknown names, in small groups': () => xml(filled((name) => `<name><${name}/></name>`, MOST / 2)),
  'XML, one unknown name': () => xml(filled(() => '<a/>')),
  'XML, empty elements': () => xml(filled(() => '<name/>')),
  'XML, empty primitives': () => xml(`<name>${filled(() => '<given/>')}</name>`),
  'XML, short values': () => xml(`<name>${filled(() => '<given value="a"/>')}</name>`),
  'XML, short values, in Parameters': () => inParameters(xml(`<name>${filled(() => '<given value="a"/>')}</name>`)),
  'XML, one unknown name, with values': () => xml(filled(() => '<a value=""/>')),
  'XML, elements out of order': () => xml(`<gender value="male"/>${filled(() => '<name id="a"/>')}`),
  'XML, deep nesting': () =>
    xml(
      nested(
        '<extension>',
        filled(() => '<extension url="a"/>'),
        '</extension>',
      ),
    ),
  'XML, attributes of one element': () => xml(`<name${filled((name) => ` ${name}=""`, Infinity)}/>`),
  'XML, attributes of many elements': () => xml(filled(() => '<name a="" b="" c="" d="" e="" f="" g="" h=""/>')),
  'XML, different attributes': () => xml(filled((name) => `<a ${name}=""/>`)),
  'XML, namespaces of one element': () => xml(`<name${filled((name) => ` xmlns:${name}="u"`)}/>`),
  'XML, namespaces of many elements': () => xml(filled((name) => `<name xmlns:${name}="u"/>`)),
  'XML, comments': () => xml(filled(() => 'a<!---->')),
  'XML, character references': () => xml(`<gender value="${filled(() => '&#65;', Infinity)}"/>`),
  'XML, a narrative of empty elements': () => xml(`<text>${narrative(filled(() => '<br/>'))}</text>`),
  'JSON, too many entries': () =>
    json(
      '',
      filled(() => JSON_ENTRY, MOST / 5),
    ),
  'JSON, different unknown names': () => json(filled((name) => `"${name}":1,`)),
  'JSON, different unknown names, in small groups': () =>
    json(`"name":[${filled((name) => `{"${name}":1},`, MOST / 3)}{}],`),
  'JSON, repeated keys': () => json(filled(() => '"a":1.0,')),
  'JSON, repeated keys, deep': () => json(`"a":${nested('[', `{${filled(() => '"a":1.0,')}"a":1}`, ']')},`),
  'JSON, empty objects': () => json(`"name":[${filled(() => '{},', MOST / 2)}{}],`),
  'JSON, decimals': () => json(`"a":[${filled(() => '[1.0],', MOST / 2)}1],`),
  'JSON, a late syntax error': () => json(`"a":[${filled(() => '"abcdefghijkl",')}],`),
  'JSON, a narrative of empty elements': () => json(`"text":{"div":"${narrative(filled(() => '<br/>', Infinity))}"},`),
  'JSON, a narrative of unknown names': () => json(`"text":{"div":"${narrative(filled((name) => `<${name}/>`))}"},`),
};

/** `only` picks bodies by their names. */
export async function benchRefusals(only = /./): Promise<void> {
  const channel = (await loadChannels(loadConfig(undefined, {}))).find(({ fhirVersion }) => fhirVersion < '5');
  if (channel === undefined) throw new Error('The default configuration has no channel for R4 or R4B');
  const rows: string[][] = [];
  for (const [name, write] of Object.entries(BODIES)) {
    if (!only.test(name)) continue;
    const body = Buffer.from(write());
    globalThis.gc?.();
    const [started, before] = [performance.now(), process.cpuUsage()];
    const { refusal = 'accepted', issues } = assess(channel, body, {});
    const [ms, { user, system }] = [performance.now() - started, process.cpuUsage(before)];
    const figures = [body.length / 2 ** 20, ms, (user + system) / 1000].map(shown);
    rows.push([name, ...figures, `${refusal}, \`${issues[0]?.rule ?? ''}\``]);
  }
  printTable(['An extreme body', 'MiB', 'ms', 'ms of CPU, all threads', 'Verdict'], rows);
}

// For a long run: FUZZ_RUNS=100000 npm test -- test/hl7v2/fuzz. FUZZ_SEED gives other inputs.
import { readdirSync, readFileSync } from 'node:fs';
import { writeJson } from '../../src/fhir/write-json.js';
import { convert, passThrough } from '../../src/hl7v2/mapping/convert.js';
import { mappingSchema } from '../../src/hl7v2/mapping/settings.js';
import { frame, Framer } from '../../src/hl7v2/mllp/framer.js';
import { acknowledge, readAcknowledgement } from '../../src/hl7v2/syntax/acknowledge.js';
import { splitFile, withControlId } from '../../src/hl7v2/syntax/split-file.js';
import { read } from './syntax/messages.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 2000);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const SETTINGS = { ...mappingSchema.parse({ timeZone: 'Europe/Lisbon' }), labChannel: 'core' };
const samplesIn = (folder) =>
  readdirSync(new URL(`../../examples/${folder}/`, import.meta.url))
    .filter((name) => name.endsWith('.hl7'))
    .map((name) => readFileSync(new URL(`../../examples/${folder}/${name}`, import.meta.url), 'latin1'));
// As many of the laboratory's as of the others.
const SAMPLES = [...samplesIn('hl7v2'), ...Array(4).fill(samplesIn('hl7v2-laboratory')).flat()];
const PIECES = [
  ...'|^~\\&#"\r\n\v\x1c\0\x1a\x81\xc3\xe1\xff',
  ...['""', '\x1c\r', '\xef\xbb\xbf', '\xef\xbf\xbd', '\xff\xfe', '\\X', '\\XE1\\', '\\XEFBFBD\\', '\\X81\\', '\\E\\'],
  ...[
    '\\XC3\\',
    '\\.br\\',
    '\rMSH|^~\\&|',
    '\rBHS|',
    '\rBTS|1',
    '\rPID|',
    '||||||UNICODE UTF-8',
    '||||||8859/3',
    '|NE',
  ],
];

/** Gives whole numbers below a limit, the same ones for the same seed. */
function randomNumbers(seed) {
  let state = seed;
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

function damagedMessage(below) {
  const pick = (list) => list[below(list.length)];
  let text = pick(SAMPLES);
  for (let changes = 1 + below(4); changes > 0; changes--) {
    // The header decides how all the rest is read, so it gets more than its share.
    const at = below(pick([12, 130, text.length, text.length, text.length]));
    const added = pick([pick(PIECES), pick(PIECES), String.fromCharCode(below(256)), '', text.substr(below(500), 30)]);
    text = text.slice(0, at) + added + text.slice(at + pick([0, 0, 0, 1, 1, below(20), below(text.length)]));
  }
  return below(40) === 0 ? Buffer.from(`\uFEFF${text}`, 'utf16le') : Buffer.from(text, 'latin1');
}

function fuzz(name, check) {
  test(
    name,
    () => {
      const below = randomNumbers(SEED);
      for (let run = 0; run < RUNS; run++) {
        const bytes = damagedMessage(below);
        try {
          check(bytes, below);
        } catch (cause) {
          throw new Error(`${cause.message}\nInput ${run} of seed ${SEED}: ${bytes.toString('base64')}`, { cause });
        }
      }
    },
    60_000 + RUNS * 10,
  );
}

/** Jest's `expect` would take most of a long run. */
function must(condition, what) {
  if (!condition) throw new Error(`Expected that ${what}`);
}

function textsOf({ segments }) {
  const texts = [];
  for (const segment of segments) {
    for (let field = 1; field <= segment.fieldCount; field++) {
      for (const value of segment.repetitions(field)) {
        for (let part = value.componentCount; part > 0; part--) texts.push(value.text(part), value.text(part, 2));
      }
    }
  }
  return texts;
}

const isFramable = (bytes) => !bytes.includes(0x0b) && !bytes.includes(0x1c);

fuzz('the framer finds the same wherever a stream is cut, and then takes the next frame', (bytes, below) => {
  const stream = Buffer.concat([frame(bytes), bytes, frame(Buffer.from('next'))]);
  const limit = 4 + below(1500);
  const found = (nextLength) => {
    const framer = new Framer(() => limit);
    const all = [];
    for (let start = 0; start < stream.length;)
      all.push(...framer.push(stream.subarray(start, (start += nextLength()))));
    return all.map(({ kind, isCut, bytes }) => `${kind} ${isCut} ${bytes?.toString('latin1')}`).join();
  };
  const whole = found(() => stream.length);
  must(whole === found(() => 1 + below(150)), 'the cuts change nothing');
  must(whole.endsWith('frame false next'), 'the next frame is whole');
});

fuzz('any bytes are read or refused, and get an answer that can be read', (bytes) => {
  const reading = read(bytes);
  const { message, problems, warnings, text } = reading;
  must(message !== undefined || problems.length > 0, 'there is a message or a problem');
  const texts = message ? textsOf(message) : [];
  must(!(text + texts.join()).includes('\uFFFD'), 'no text has U+FFFD');
  must(!texts.includes('""'), 'no null becomes text');

  const answer = acknowledge(reading, { errors: problems, warnings }, { now: new Date(0), controlId: 'A1' });
  if (answer.bytes === undefined) return;
  must(answer.bytes.length <= 4093, 'the answer fits one read');
  must(answer.charset.startsWith('utf-16') || isFramable(answer.bytes), 'the answer can be framed');
  must(readAcknowledgement(answer.bytes)?.code === answer.code, 'the answer can be read');
});

fuzz('any file splits into pieces that can be framed, and a readable piece takes a new control id', (bytes) => {
  for (const piece of splitFile(bytes).messages) {
    must(isFramable(piece), 'each piece can be framed');
    if (read(piece).problems.length > 0) continue;
    must(read(withControlId(piece, 'N')).message.header.raw(10) === 'N', 'the control id is replaced');
  }
});

fuzz('any message that is read is converted or refused', (bytes) => {
  const { message, problems } = read(bytes);
  if (problems.length > 0) return;
  for (const conversion of [
    convert(message, SETTINGS),
    passThrough(message, SETTINGS, { bytes, contentType: 'text/plain' }),
  ]) {
    must(!JSON.stringify(conversion).includes('\uFFFD'), 'no text has U+FFFD');
    if (conversion.kind === 'converted')
      must(JSON.parse(writeJson(conversion.bundle, conversion.digits)).type === 'message', 'the Bundle is JSON');
  }
});

import { frame, Framer } from '../../../src/hl7v2/mllp/framer.js';

/** What a stream gives. It must give the same whole, cut at every byte, and byte by byte. */
function found(text, limit = 100) {
  const stream = Buffer.from(text);
  const run = (chunks) => {
    const framer = new Framer(() => limit);
    return chunks
      .flatMap((chunk) => [...framer.push(chunk)])
      .map(({ kind, bytes, isCut, protocol }) => (bytes ? `${bytes}${isCut ? '…' : ''}` : `<${protocol ?? kind}>`));
  };
  const whole = run([stream]);
  for (let cut = 0; cut <= stream.length; cut++)
    expect(run([stream.subarray(0, cut), stream.subarray(cut)])).toEqual(whole);
  expect(run([...stream].map((byte) => Buffer.of(byte)))).toEqual(whole);
  return whole;
}

test('a frame is 0x0B, the message, 0x1C and 0x0D', () => expect(frame(Buffer.from('A')).toString()).toBe('\vA\x1c\r'));

test.each([
  ['several frames in one read all come out', '\vSÁ\r\x1c\r\vB\x1c\r\vC', ['SÁ\r', 'B']],
  ['what lies between frames is skipped', '\0\vA\x1c\r\n\0\0\vB\x1c\r', ['A', 'B']],
  ['an empty frame is a frame', '\v\x1c\r', ['']],
  ['a 0x1C inside a message does not end it', '\vA\x1cB\x1c\x1c\r', ['A\x1cB\x1c']],
  ['a 0x1C ends a frame before an LF or the next frame', '\vA\x1c\n\vB\x1c\vC\x1c\r', ['A', 'B', 'C']],
  ['a new frame abandons the open one', '\v\vA\vB\x1c\r', ['<abandoned>', 'B']],
  ['unframed messages are reported once', 'MSH|^~\rMSH|^~\r\vA\x1c\r', ['<unframed>', 'A']],
  ['a frame in the body of an HTTP request is not taken', 'POST / HTTP/1.1\r\n\r\n\vA\x1c\r', ['<HTTP>']],
  ['nothing is taken from a TLS hello', '\x16\x03\x01\vA\x1c\r', ['<TLS>']],
])('%s, wherever the stream is cut', (_, stream, expected) => expect(found(stream)).toEqual(expected));

test('a frame over the limit gives its head, and the next frame is whole', () =>
  expect(found('\vABCD\x1c\r\vABCDEFGH\x1c\r\vI\x1c\r', 4)).toEqual(['ABCD', 'ABCD…', 'I']));

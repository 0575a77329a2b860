import { BodyCache } from '../../../src/journal/deliveries/body-cache.js';
import { script } from '../../support/gateway.js';

const write = (id, body, url = null) => ({ blobs: new Map([['p', body]]), deliveries: [{ id, blob: 'p', url }] });

test("a delivery's body is given once, and a callback's never", () => {
  const fresh = new BodyCache();
  fresh.add([write('a', Buffer.from('--one').subarray(2)), write('b', Buffer.from('two'), 'http://sender')]);
  expect(['a', 'a', 'b'].map((id) => fresh.take(id)?.toString())).toEqual(['one', undefined, undefined]);
});

test('a body that nobody takes is not kept for ever', () => {
  const cache = new BodyCache();
  cache.add([write('old', Buffer.from('x'))], 0);
  cache.add([write('new', Buffer.from('x'))], 3_600_000);
  expect(['old', 'new'].filter((id) => cache.take(id))).toEqual(['new']);
});

test('a gigabyte of bodies that nobody takes does not stay in memory, and the newest are the ones kept', () => {
  const [cache, megabyte] = [new BodyCache(), new Uint8Array(2 ** 20)];
  const ids = Array.from({ length: 1024 }, (_, at) => `d${at}`);
  for (const id of ids) cache.add([write(id, megabyte)], 0);
  const kept = ids.filter((id) => cache.take(id));
  expect(kept.length).toBeLessThan(ids.length / 4);
  expect(kept).toEqual(ids.slice(-kept.length));
});

test('a body that has been taken is freed without a full garbage collection', async () => {
  const program = `
    import { BodyCache } from '${new URL('../../../dist/journal/deliveries/body-cache.js', import.meta.url)}';
    const cache = new BodyCache();
    const minor = () => gc({ type: 'minor' });
    // As in a gateway that has run for a while, the cache is among the old objects.
    minor(), minor(), minor();
    for (let id = 0; id < 1000; id++) {
      cache.add([{ blobs: new Map([['p', Buffer.alloc(16_000)]]), deliveries: [{ id, blob: 'p', url: null }] }]);
      if (id % 10 === 9) for (let back = 0; back < 10; back++) cache.take(id - back);
      if (id % 100 === 99) minor();
    }
    minor(), minor();
    console.log(process.memoryUsage().arrayBuffers);`;
  const run = script(['--expose-gc', '--input-type=module', '--eval', program]);
  await run.ended;
  expect(parseInt(run.output)).toBeLessThan(2_000_000);
});

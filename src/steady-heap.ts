import { setFlagsFromString } from 'node:v8';

/**
 * Trades some memory for steady answers, in the whole process. V8 reads these flags at each collection.
 *
 * Half a minute after the last message, V8 would shrink the heap and lose its optimised code, and the next burst would
 * wait for up to a second. And as a message leaves little on the heap but has large buffers, V8 would collect in full
 * three times a second, unless the heap may grow by more than it chooses.
 */
export function keepHeapSteady(): void {
  const isNode20 = process.versions.node.startsWith('20.');
  setFlagsFromString(isNode20 ? '--no-memory-reducer' : '--memory-reducer-gc-count=0');
  setFlagsFromString('--heap-growing-percent=200');
}

import v8 from 'node:v8';
import { neverCollected } from '../../src/journal/drivers/sqlite/connection.js';

// Jest discards a test file's modules, and with them this list. Node's own modules last as long as the process.
afterAll(() => {
  if (neverCollected.length > 0) (v8[Symbol.for('SQLite objects of finished tests')] ??= []).push(neverCollected);
});

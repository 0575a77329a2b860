import { textOf } from '../../src/consumer/error-text.js';

const looped = new Error('Again');
looped.cause = looped;

test.each([
  ['an error', new Error('No such ward'), 'No such ward'],
  ['its cause', new Error('Cannot save', { cause: new Error('Disk full') }), 'Cannot save: Disk full'],
  ['a cause that it quotes already', new Error('Failed: 503', { cause: '503' }), 'Failed: 503'],
  [
    'several errors',
    new AggregateError([new Error('Refused ::1'), new Error('Refused 127.0.0.1')]),
    'Refused ::1; Refused 127.0.0.1',
  ],
  ['a plain object', { code: 'E1', message: 'Locked' }, 'Locked'],
  ['an object with no prototype', Object.create(null), 'An error with no text'],
  ['an error that is its own cause', looped, 'Again'],
  ['nothing', undefined, 'undefined'],
  ['a long text, cut between characters', `${'x'.repeat(1999)}😀`, 'x'.repeat(1999)],
])('a dead letter gets the words of %s', (_, thrown, text) => expect(textOf(thrown)).toBe(text));

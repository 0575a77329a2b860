import { urlOf } from '../../../src/config/values.js';
import { addressesOf, ignoredIn, keywordsOf } from '../../../src/journal/drivers/postgres/url.js';

test.each([
  ['postgres://', {}],
  ['postgresql://u:p%40ss@h:1/my%20db', { user: 'u', password: 'p@ss', host: 'h', port: '1', dbname: 'my db' }],
  ['postgres://u:a@b:c#d%@h', { user: 'u', password: 'a@b:c#d%', host: 'h' }],
  ['postgres://u:a?b@h/d', { user: 'u', password: 'a?b', host: 'h', dbname: 'd' }],
  ['postgres://h:1?user=a@b', { user: 'a@b', host: 'h', port: '1' }],
  ['postgres://a:1,[::1],c:3/d', { host: 'a,::1,c', port: '1,,3', dbname: 'd' }],
  ['postgres://%2Frun%2Fpg/d', { host: '/run/pg', dbname: 'd' }],
  ['postgres://u@/?host=/run/pg&dbname=d', { user: 'u', host: '/run/pg', dbname: 'd' }],
  ['postgres://h/d?options=-c+a%3Db', { host: 'h', dbname: 'd', options: '-c a=b' }],
])('%s is read, and admitted in a configuration', (url, keywords) => {
  expect(keywordsOf(url)).toEqual(keywords);
  expect(urlOf('postgres', 'postgresql').safeParse(url).success).toBe(true);
});

test.each(['mysql://h/d', 'postgres:h', 'postgres://h:port/d', 'postgres://h:70000', 'postgres://[::1/d'])(
  '%s is refused in a configuration',
  (url) => expect(urlOf('postgres', 'postgresql').safeParse(url).success).toBe(false),
);

test('each host has its own port, the only one given, or 5432', () => {
  const ports = (port) => addressesOf({ host: 'a,b', port }).map((address) => address.port);
  expect([ports('1,'), ports('7'), ports()]).toEqual([
    [1, 5432],
    [7, 7],
    [5432, 5432],
  ]);
  expect(() => ports('1,2,3')).toThrow('3 ports for 2 hosts');
  expect(() => ports('x')).toThrow('not a number');
});

test('what a URL asks for in vain is named', () => {
  expect(ignoredIn(keywordsOf('postgres://h?channel_binding=require&target_session_attrs=standby&ssl=1'))).toEqual([
    expect.stringContaining('channel_binding'),
    expect.stringContaining('standby is taken as read-write'),
  ]);
});

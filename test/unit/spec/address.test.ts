import { describe, expect, it } from 'vitest';
import { formatAddress, parseAddress } from '../../../src/spec/address.ts';

describe('an entry of hosts', () => {
  it.each([
    ['db', 'db', 9042],
    [' db.example.org:9043\n', 'db.example.org', 9043],
    ['10.0.0.1:1', '10.0.0.1', 1],
    ['::1', '::1', 9042],
    ['fe80::1:9043', 'fe80::1:9043', 9042],
    ['[::1]', '::1', 9042],
    ['[::1]:9043', '::1', 9043],
  ])('reads %j', (text, host, port) => {
    expect(parseAddress(text, 9042)).toEqual({ host, port });
  });

  it.each(['', 'a b', 'a,b', 'db:', 'db:x', ':9042', '[db]:1', '[::1', 'db/shop'])('refuses %j', (text) => {
    expect(() => parseAddress(text, 9042)).toThrow(/is not a host/);
  });

  it.each(['db:0', 'db:65536'])('refuses the port of %j', (text) => {
    expect(() => parseAddress(text, 9042)).toThrow(/between 1 and 65535/);
  });

  it('does not repeat the password of a pasted URL', () => {
    expect(() => parseAddress('postgres://me:hunter2@db/shop?password=hunter2', 5432)).toThrow(
      '"postgres://...@db/shop?..." is not a host',
    );
  });

  it('is written with brackets around an IPv6 address', () => {
    expect(formatAddress({ host: '::1', port: 1 })).toBe('[::1]:1');
    expect(formatAddress({ host: 'db', port: 1 })).toBe('db:1');
  });
});

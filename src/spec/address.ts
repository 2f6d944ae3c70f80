import { isIPv6 } from 'node:net';
import { ProblemError } from './problem.ts';

export interface Address {
  host: string;
  port: number;
}

const BRACKETED = /^\[(?<host>[^\]]+)\](?::(?<port>\d+))?$/;
const NAMED = /^(?<host>[\w.-]+)(?::(?<port>\d+))?$/;

/** Reads one entry of `hosts`. A port in the text wins over `defaultPort`. */
export function parseAddress(text: string, defaultPort: number): Address {
  const trimmed = text.trim();
  if (isIPv6(trimmed)) return { host: trimmed, port: defaultPort };

  const bracketed = BRACKETED.exec(trimmed)?.groups;
  const { host, port: portText } = bracketed ?? NAMED.exec(trimmed)?.groups ?? {};
  if (host === undefined || (bracketed && !isIPv6(host))) {
    throw new ProblemError(
      'InvalidSpec',
      `${shown(trimmed)} is not a host. Write a name or an address, as in "db", "db:9043" or "[::1]:9043".`,
    );
  }
  const port = portText === undefined ? defaultPort : Number(portText);
  if (port < 1 || port > 65_535) {
    throw new ProblemError('InvalidSpec', `The port of ${shown(trimmed)} must lie between 1 and 65535.`);
  }
  return { host, port };
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${String(port)}`;
}

/** People paste connection URLs here, and those may hold a password. */
function shown(text: string): string {
  return JSON.stringify(text.replace(/^(\w+:\/\/)?.*@/s, '$1...@').replace(/\?.*/s, '?...'));
}

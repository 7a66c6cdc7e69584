// Which proxy leads to the API server: proxy-url, or else the environment as Go's net/http/httpproxy reads it.
import { BlockList, isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { InputError } from '../../lib/errors.ts';
import { type Environment, variable } from './environment.ts';

const LOOPBACK = ['127.0.0.0/8', '::1'];

export function parseProxy(written: string): URL | undefined {
  return /^(https?|socks5):\/\/[^/]/i.test(written) && URL.canParse(written) ? new URL(written) : undefined;
}

/** NO_PROXY has no say over `configured`, the cluster's proxy-url. ALL_PROXY is not read. */
export function proxyFor(server: URL, configured: string, environment: Environment): URL | undefined {
  if (configured) return parseProxy(configured);
  const name = server.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const written = variable(environment, name, name.toLowerCase());
  if (!written || isExempt(server, variable(environment, 'NO_PROXY', 'no_proxy') ?? '')) return undefined;
  const proxy = parseProxy(written.includes('://') ? written.replace(/^socks5h:/, 'socks5:') : `http://${written}`);
  // The value is left out, as it may hold a password.
  if (!proxy) throw new InputError(`${name} must be an http, https or socks5 URL, or HOST:PORT`);
  return proxy;
}

/** Without the brackets of an IPv6 address. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[(.*)\]$/, '$1');
}

export function portOf({ port, protocol }: URL): string {
  return port || (protocol === 'https:' ? '443' : '80');
}

function isExempt(server: URL, noProxy: string): boolean {
  const host = hostOf(server);
  if (host === 'localhost') return true;
  return [...LOOPBACK, ...noProxy.split(',')].some((written) => {
    const rule = written.trim().toLowerCase();
    const [, bracketed, bare, port] = /^(?:\[(.+)\]|([^:]+)):(\d*)$/.exec(rule) ?? [];
    const pattern = bracketed ?? bare ?? rule;
    if (port && port !== portOf(server)) return false;
    return rule === '*' || (isIP(host) ? coversAddress(pattern, host) : coversName(pattern, host));
  });
}

/** The pattern is an address or a CIDR range. */
function coversAddress(pattern: string, address: string): boolean {
  const [, network = '', prefix] = /^([^/]+)(?:\/(\d+))?$/.exec(pattern) ?? [];
  const familyOf = (ip: string): 'ipv4' | 'ipv6' => (isIP(ip) === 4 ? 'ipv4' : 'ipv6');
  const bits = isIP(network) === 4 ? 32 : 128;
  if (!isIP(network) || Number(prefix) > bits) return false;
  const range = new BlockList();
  range.addSubnet(network, Number(prefix ?? bits), familyOf(network));
  return range.check(address, familyOf(address));
}

/** `example.com` covers itself and its subdomains. `.example.com` and `*.example.com` cover only the subdomains. */
function coversName(pattern: string, name: string): boolean {
  const [, subdomainsOnly, written = ''] = /^(\*?\.)?(.*)$/.exec(pattern) ?? [];
  const domain = /^[ -~]*$/.test(written) ? written : domainToASCII(written);
  return domain !== '' && (name.endsWith(`.${domain}`) || (!subdomainsOnly && name === domain));
}

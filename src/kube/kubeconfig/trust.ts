// Go's way of trusting a server, where Node's differs.
import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import tls from 'node:tls';
import { type Environment, variable } from './environment.ts';
import type { Cluster } from './schema.ts';

/** Those of Debian, Fedora, openSUSE, and Alpine or macOS. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** TLS options to lay over client-node's. */
export function trustOf(cluster: Cluster, environment: Environment): tls.ConnectionOptions {
  const { 'tls-server-name': name, 'insecure-skip-tls-verify': insecure } = cluster;
  const ownAuthority = cluster['certificate-authority'] || cluster['certificate-authority-data'];
  const authorities = ownAuthority || insecure ? undefined : systemAuthorities(environment);
  return {
    // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED has no say.
    rejectUnauthorized: !insecure,
    // Any certificate that is named may end a chain, and not only a self-signed one.
    allowPartialTrustChain: true,
    ...(authorities && { ca: authorities }),
    // An address can be checked against a certificate, but not sent as a server name.
    ...(isIP(name) > 0 && { servername: '', checkServerIdentity: (_, peer) => tls.checkServerIdentity(name, peer) }),
  };
}

/** Node's built-in list lacks the authorities that a company adds to its machines. */
function systemAuthorities(environment: Environment): string | undefined {
  const named = variable(environment, 'SSL_CERT_FILE');
  const system = (named ? [named] : SYSTEM_BUNDLES).find(existsSync);
  const files = [system, variable(environment, 'NODE_EXTRA_CA_CERTS')].flatMap((path) => path ?? []).filter(existsSync);
  return system && files.map((path) => readFileSync(path, 'utf8')).join('\n');
}

// Reading is done with node:crypto, as node-forge cannot read the EC keys that cert-manager may issue.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { createSecureContext } from 'node:tls';
import { HOUR } from '../lib/time.ts';

/** PEM text, as `node:tls` takes it. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export interface Issued extends KeyPair {
  readonly ca: string;
}

/** Calls `serve` with each pair that should be served from then on, until the signal aborts. */
export type CertificateSource = (serve: (pair: KeyPair) => void, signal: AbortSignal) => Promise<void>;

/** Certificates start this long ago, for the sake of clocks that run behind. */
export const BACKDATING = HOUR;

export const LOOPBACK_HOSTS = ['localhost', '127.0.0.1'];

export function expiryOf(cert: string): number {
  return Date.parse(new X509Certificate(cert).validTo);
}

/** Two thirds through its life, which leaves months to notice a renewal that fails. */
export function renewalTimeOf(cert: string): number {
  const issuedAt = Date.parse(new X509Certificate(cert).validFrom) + BACKDATING;
  const expiry = expiryOf(cert);
  return expiry - Math.max(0, expiry - issuedAt) / 3;
}

export function hostsOf(cert: string): string[] {
  const names = new X509Certificate(cert).subjectAltName ?? '';
  return [...names.matchAll(/(?:DNS|IP Address):([^,]+)/g)].map(([, host = '']) => host);
}

export function covers(cert: string, host: string): boolean {
  return isIP(host) ? new X509Certificate(cert).checkIP(host) !== undefined : hostsOf(cert).includes(host);
}

export function isSignedBy(cert: string, ca: string): boolean {
  return new X509Certificate(cert).verify(new X509Certificate(ca).publicKey);
}

/** Whether the pair can be served: the key is the certificate's, and the CA, if there is one, has signed it. */
export function isSound({ cert, key, ca }: KeyPair & Partial<Issued>): boolean {
  try {
    createSecureContext({ cert, key });
    const signed = ca === undefined || isSignedBy(cert, ca);
    return signed && new X509Certificate(cert).checkPrivateKey(createPrivateKey(key));
  } catch {
    return false;
  }
}

/** The readable certificates of a bundle, each in one canonical form. */
export function certificatesIn(bundle: string): string[] {
  return (bundle.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).flatMap((pem) => {
    try {
      return new X509Certificate(pem).toString();
    } catch {
      return [];
    }
  });
}

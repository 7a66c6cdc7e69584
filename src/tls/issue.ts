import { generateKeyPair, randomBytes, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { promisify } from 'node:util';
import forge from 'node-forge';
import { BACKDATING, type Issued } from './certificate.ts';

const DNS_NAME = 2;
const IP_ADDRESS = 7;

/** A serving certificate under a CA of its own. The CA's key is thrown away, so nothing else can ever be signed by it. */
export async function issue(hosts: readonly string[], now: number, lifetime: number): Promise<Issued> {
  const [caKeys, keys] = await Promise.all([newKeys(), newKeys()]);
  const caKey = forge.pki.privateKeyFromPem(caKeys.privateKey);

  // Verifiers pick a CA from a bundle by its name, so no two of ours share one.
  const ca = unsigned(`shardkeeper-ca-${randomBytes(4).toString('hex')}`, caKeys.publicKey, now, lifetime);
  ca.setExtensions([
    { name: 'basicConstraints', cA: true, critical: true },
    { name: 'keyUsage', keyCertSign: true, critical: true },
    { name: 'subjectKeyIdentifier' },
  ]);

  const leaf = unsigned('shardkeeper', keys.publicKey, now, lifetime);
  const altNames = [...new Set(hosts)].map((host) =>
    isIP(host) ? { type: IP_ADDRESS, ip: host } : { type: DNS_NAME, value: host },
  );
  leaf.setExtensions([
    { name: 'basicConstraints', cA: false, critical: true },
    { name: 'keyUsage', digitalSignature: true, keyEncipherment: true, critical: true },
    { name: 'extKeyUsage', serverAuth: true },
    { name: 'subjectAltName', altNames },
    { name: 'authorityKeyIdentifier', keyIdentifier: ca.generateSubjectKeyIdentifier().getBytes() },
  ]);

  const signed = (certificate: forge.pki.Certificate): string => {
    certificate.setIssuer(ca.subject.attributes);
    certificate.sign(caKey, forge.md.sha256.create());
    return new X509Certificate(forge.pki.certificateToPem(certificate)).toString();
  };
  return { ca: signed(ca), cert: signed(leaf), key: keys.privateKey };
}

/** Made off the main thread, so that admission goes on meanwhile. */
function newKeys(): Promise<{ publicKey: string; privateKey: string }> {
  return promisify(generateKeyPair)('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
}

function unsigned(commonName: string, publicKey: string, now: number, lifetime: number): forge.pki.Certificate {
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.publicKeyFromPem(publicKey);
  // node-forge writes these bytes as they are, and Go refuses a serial that is negative or has a leading zero.
  certificate.serialNumber = `01${randomBytes(15).toString('hex')}`;
  certificate.validity = { notBefore: new Date(now - BACKDATING), notAfter: new Date(now + lifetime) };
  certificate.setSubject([{ name: 'commonName', value: commonName }]);
  return certificate;
}

import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { InputError, messageOf } from '../lib/errors.ts';
import { type Clock, SECOND } from '../lib/time.ts';
import { LastingFailure } from '../telemetry/lasting-failure.ts';
import type { Logger } from '../telemetry/logger.ts';
import { type CertificateSource, isSound, type KeyPair } from './certificate.ts';

const PERIOD = SECOND;

/** Serves `tls.crt` and `tls.key` from a folder. They must be good now; later, a bad pair leaves the last good one. */
export async function directoryCertificates(
  folder: string,
  { clock, log }: { readonly clock: Clock; readonly log: Logger },
): Promise<CertificateSource> {
  let served = await readPair(folder);
  return async (serve, signal) => {
    serve(served);
    const failure = new LastingFailure((message) => log.warn(`keeping the last good certificate: ${message}`));
    while (!signal.aborted) {
      await clock.sleep(PERIOD, signal);
      try {
        const pair = await readPair(folder, served);
        if (pair !== served) serve(pair);
        served = pair;
        failure.clear();
      } catch (error) {
        failure.note(error);
      }
    }
  };
}

async function readPair(folder: string, known?: KeyPair): Promise<KeyPair> {
  const read = (name: string): Promise<string> =>
    readFile(join(folder, name), 'utf8').catch((error: unknown) => {
      throw new InputError(
        `--cert-dir needs tls.crt and tls.key (${messageOf(error)}); \`shardkeeper certs\` makes them`,
      );
    });
  const pair = { cert: await read('tls.crt'), key: await read('tls.key') };
  if (pair.cert === known?.cert && pair.key === known.key) return known;
  if (isSound(pair)) return pair;
  throw new InputError(
    `tls.crt and tls.key in ${folder} are not a PEM certificate and its unencrypted key; replace both`,
  );
}

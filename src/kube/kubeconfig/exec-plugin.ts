// A credential plugin, run as client-go's plugin/pkg/client/auth/exec runs it. Its arguments, environment and output
// may all be secret, so no error quotes them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { isatty } from 'node:tty';
import * as z from 'zod';
import { InputError, messageOf } from '../../lib/errors.ts';
import { SECOND } from '../../lib/time.ts';
import type { Credential, CredentialSource } from './credentials.ts';
import { type Environment, errorCode } from './environment.ts';
import { decode, documentsOf } from './go-yaml.ts';
import { checkPluginPolicy } from './plugin-policy.ts';
import type { Cluster, ExecConfig } from './schema.ts';

/** A command makes many requests. One failed login answers for all of them, so that nobody is asked again and again. */
const FAILURE_KEPT = 10 * SECOND;

const CLUSTER_EXTENSION = 'client.authentication.k8s.io/exec';

const statusSchema = z
  .object({
    token: z.string().default(''),
    clientCertificateData: z.string().default(''),
    clientKeyData: z.string().default(''),
    expirationTimestamp: z.iso.datetime({ offset: true }).optional(),
  })
  .refine((status) => status.token || status.clientCertificateData, 'has neither a token nor a certificate')
  .refine(
    (status) => !status.clientCertificateData === !status.clientKeyData,
    'has only one of a certificate and a key',
  );

export class ExecPlugin implements CredentialSource {
  #run: Promise<Credential> | undefined;
  #credential: Credential | undefined;
  #expiresAt = Infinity;

  constructor(
    private readonly config: ExecConfig,
    private readonly cluster: Cluster,
    private readonly environment: Environment,
  ) {}

  /** Runs the plugin once for all who ask, and again only when its credential has expired or been refused. */
  get(): Promise<Credential> {
    if (!this.#run || Date.now() > this.#expiresAt) {
      this.#expiresAt = Infinity;
      this.#credential = undefined;
      this.#run = this.#refresh().catch((error: unknown) => {
        this.#expiresAt = Date.now() + FAILURE_KEPT;
        throw error;
      });
    }
    return this.#run;
  }

  refused(credential: Credential): void {
    if (credential === this.#credential) this.#run = undefined;
  }

  async #refresh(): Promise<Credential> {
    const { command, apiVersion } = this.config;
    checkPluginPolicy(command, this.environment);
    const output = await this.#execute();
    const schema = z.object({
      apiVersion: z.literal(apiVersion),
      kind: z.literal('ExecCredential').optional(),
      status: statusSchema,
    });
    try {
      const [reply = {}] = documentsOf(output);
      const { token, clientCertificateData, clientKeyData, expirationTimestamp } = decode(schema, reply).status;
      if (expirationTimestamp) this.#expiresAt = Date.parse(expirationTimestamp);
      return (this.#credential = { token, certificate: clientCertificateData, key: clientKeyData });
    } catch (error) {
      // eslint-disable-next-line preserve-caught-error -- only its message may be shown
      throw new Error(`the credential plugin ${command} printed no valid ExecCredential: ${messageOf(error)}`);
    }
  }

  async #execute(): Promise<string> {
    const { command, args, env, apiVersion, installHint, provideClusterInfo } = this.config;
    const interactive = this.#isInteractive();
    const spec = { cluster: provideClusterInfo ? clusterInfo(this.cluster) : undefined, interactive };
    const variables = {
      ...this.environment,
      ...Object.fromEntries(env.map(({ name, value }) => [name, value])),
      KUBERNETES_EXEC_INFO: JSON.stringify({ kind: 'ExecCredential', apiVersion, spec }),
    };
    const run = async (): Promise<[string, unknown[]]> => {
      // Its stderr is ours, since that is where it prompts.
      const child = spawn(command, args, {
        env: variables,
        stdio: [interactive ? 'inherit' : 'ignore', 'pipe', 'inherit'],
      });
      return Promise.all([text(child.stdout), once(child, 'close')]);
    };
    const [output, [code, signal]] = await run().catch((error: unknown) => {
      const problem = errorCode(error) === 'ENOENT' ? 'is not installed' : `cannot be run (${errorCode(error)})`;
      throw new Error([`the credential plugin ${command} ${problem}`, installHint.trim()].filter(Boolean).join('\n'));
    });
    if (code === 0) return output;
    const end = code === null ? `was ended by ${String(signal)}` : `failed with exit code ${Number(code)}`;
    throw new Error(`the credential plugin ${command} ${end}`);
  }

  #isInteractive(): boolean {
    const { command, interactiveMode } = this.config;
    if (interactiveMode === 'Always' && !isatty(0)) {
      throw new InputError(`the credential plugin ${command} needs a terminal, and standard input is not one`);
    }
    return interactiveMode !== 'Never' && isatty(0);
  }
}

function clusterInfo({ extensions, 'certificate-authority': caFile, ...cluster }: Cluster): object {
  const fields = { ...cluster, ...(caFile && { 'certificate-authority-data': readFileSync(caFile, 'base64') }) };
  return {
    ...Object.fromEntries(Object.entries(fields).filter(([, value]) => value)),
    config: extensions.find(({ name }) => name === CLUSTER_EXTENSION)?.extension ?? null,
  };
}

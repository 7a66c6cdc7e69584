// What kubectl refuses in the cluster and the user that it has chosen. Other entries may be as wrong as they like.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { decodeBase64 } from '../../lib/encoding.ts';
import { errorCode } from './environment.ts';
import { parseProxy } from './proxy.ts';
import type { Cluster, ExecConfig, User } from './schema.ts';

const EXEC_V1 = 'client.authentication.k8s.io/v1';
const EXEC_V1BETA1 = 'client.authentication.k8s.io/v1beta1';

type Rule = readonly [broken: unknown, problem: string];

function firstBroken(...rules: readonly Rule[]): string | undefined {
  return rules.find(([broken]) => broken)?.[1];
}

export function clusterProblem(cluster: Cluster, secure: boolean): string | undefined {
  const { 'certificate-authority': file, 'certificate-authority-data': data, 'proxy-url': proxy } = cluster;
  const problem =
    firstBroken(
      [proxy && !parseProxy(proxy), 'proxy-url must be an http, https or socks5 URL'],
      [file && data, 'keep only one of certificate-authority and certificate-authority-data'],
    ) ?? unreadable('certificate-authority', file);
  if (problem ?? !(secure && (file || data))) return problem;
  return firstBroken(
    [cluster['insecure-skip-tls-verify'], 'keep only one of insecure-skip-tls-verify and a certificate authority'],
    [!holdsCertificate(pemOf(file, data)), 'its certificate authority is not PEM'],
  );
}

export function userProblem(user: User): string | undefined {
  const { token, tokenFile, username, password, exec, 'auth-provider': provider } = user;
  const impersonates = user['as-uid'] || user['as-groups'].length + Object.keys(user['as-user-extra']).length > 0;
  return (
    firstBroken(
      [(token && password) || ((token || tokenFile) && username), 'keep only one of a token and a password'],
      [exec && provider, 'keep only one of exec and auth-provider'],
      [impersonates && !user.as, 'as-uid, as-groups and as-user-extra need a user to impersonate; set "as"'],
    ) ??
    (token ? undefined : unreadable('tokenFile', tokenFile)) ??
    certificateProblem(user) ??
    (exec && execProblem(exec))
  );
}

function certificateProblem(user: User): string | undefined {
  const { 'client-certificate': file, 'client-certificate-data': data } = user;
  const { 'client-key': keyFile, 'client-key-data': keyData } = user;
  if (!file && !data) return undefined;
  return (
    firstBroken(
      [file && data, 'keep only one of client-certificate and client-certificate-data'],
      [keyFile && keyData, 'keep only one of client-key and client-key-data'],
      [!keyFile && !keyData, 'a client certificate needs client-key or client-key-data'],
    ) ??
    unreadable('client-certificate', file) ??
    unreadable('client-key', keyFile) ??
    (isPair(pemOf(file, data), pemOf(keyFile, keyData))
      ? undefined
      : 'its client certificate and key must be PEM, belong together and have no passphrase')
  );
}

function execProblem({ apiVersion, command, env, interactiveMode }: ExecConfig): string | undefined {
  const modes = ['Never', 'IfAvailable', 'Always', ...(apiVersion === EXEC_V1BETA1 ? [''] : [])];
  return firstBroken(
    [!command, 'exec.command is missing'],
    [![EXEC_V1, EXEC_V1BETA1].includes(apiVersion), `exec.apiVersion must be ${EXEC_V1} or ${EXEC_V1BETA1}`],
    [env.some(({ name }) => !name), 'each entry of exec.env needs a name'],
    [!modes.includes(interactiveMode), 'exec.interactiveMode must be Never, IfAvailable or Always'],
  );
}

function unreadable(key: string, path: string): string | undefined {
  try {
    if (path) readFileSync(path);
    return undefined;
  } catch (error) {
    return `the file at ${key} cannot be read (${errorCode(error)}); a relative path starts from the kubeconfig's folder`;
  }
}

function pemOf(file: string, data: string): string {
  return file ? readFileSync(file, 'utf8') : decodeBase64(data);
}

function isPair(cert: string, key: string): boolean {
  try {
    createSecureContext({ cert, key });
    return true;
  } catch {
    return false;
  }
}

function holdsCertificate(pem: string): boolean {
  try {
    return new X509Certificate(pem).raw.length > 0;
  } catch {
    return false;
  }
}

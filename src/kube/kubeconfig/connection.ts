import http, { type ClientRequest } from 'node:http';
import https from 'node:https';
// The package's index would bring its whole generated client into memory.
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { type Credential, type CredentialSource, impersonationHeaders, writtenCredentials } from './credentials.ts';
import type { Environment } from './environment.ts';
import { ExecPlugin } from './exec-plugin.ts';
import { proxyFor } from './proxy.ts';
import { ANONYMOUS, EMPTY_CLUSTER, type User } from './schema.ts';
import type { Target } from './target.ts';
import { trustOf } from './trust.ts';
import { basicAuthOf, toProxy, TunnelAgent } from './tunnel.ts';

/** The way to one API server, with its trust, its proxy and the user's credentials. */
export class Connection {
  /** With no password in it, and no slash at its end. */
  readonly server: string;
  readonly #proxy: URL | undefined;
  /** As with kubectl, nothing of the user's but impersonation goes over plain HTTP. */
  readonly #user: User;
  readonly #source: CredentialSource | undefined;
  readonly #trust: https.RequestOptions;
  readonly #agent: https.Agent | undefined;

  constructor(
    private readonly target: Target,
    environment: Environment,
  ) {
    const { server, cluster, user } = target;
    const secure = server.protocol === 'https:';
    this.server = server.origin + server.pathname.replace(/\/+$/, '');
    this.#proxy = proxyFor(server, cluster['proxy-url'], environment);
    this.#user = secure ? user : ANONYMOUS;
    const { exec } = this.#user;
    this.#source = writtenCredentials(this.#user) ?? (exec && new ExecPlugin(exec, cluster, environment));
    this.#trust = trustOf(secure ? cluster : EMPTY_CLUSTER, environment);
    if (secure) this.#agent = this.#proxy ? new TunnelAgent(this.#proxy) : new https.Agent({ keepAlive: true });
  }

  /** The server and any proxy, for a message. */
  get route(): string {
    return this.#proxy ? `${this.server} through the proxy ${this.#proxy.protocol}//${this.#proxy.host}` : this.server;
  }

  /** May wait for a person to log in. */
  async credential(): Promise<Credential> {
    return (await this.#source?.get()) ?? {};
  }

  refused(credential: Credential): void {
    this.#source?.refused?.(credential);
  }

  /** A request that the caller must end. */
  async request(url: URL, credential: Credential, given: https.RequestOptions): Promise<ClientRequest> {
    const options = { ...given, headers: { ...given.headers, ...impersonationHeaders(this.target.user) } };
    // For each request, because certificates in files are renewed too.
    await this.#clientNode(credential).applyToHTTPSOptions(options);
    const inUrl = basicAuthOf(this.target.server);
    if (inUrl) Object.assign(options.headers, { Authorization: inUrl });
    Object.assign(options, this.#trust);

    const client = url.protocol === 'https:' ? https : http;
    if (this.#proxy?.protocol === 'socks5:') return client.request(url, options);
    if (this.#agent ?? !this.#proxy) return client.request(url, { ...options, agent: this.#agent });
    return throughProxy(url, this.#proxy, options);
  }

  /** The text with every credential taken out, should a server or a gateway send one back. */
  redact(text: string, { token }: Credential): string {
    const { username, password } = this.#user;
    const inUrls = [this.target.server, this.#proxy].flatMap((url) => (url ? [url.password, basicAuthOf(url)] : []));
    const secrets = [token, password, password && Buffer.from(`${username}:${password}`).toString('base64'), ...inUrls];
    return secrets.reduce<string>((rest, secret) => (secret ? rest.replaceAll(secret, '[hidden]') : rest), text);
  }

  /** client-node makes the TLS options, the Authorization header and the SOCKS agent of what has been chosen. */
  #clientNode({ token, certificate = '', key = '' }: Credential): KubeConfig {
    const { cluster } = this.target;
    const user = this.#user;
    const hasCertificate = user['client-certificate'] || user['client-certificate-data'];
    const kubeconfig = new KubeConfig();
    kubeconfig.loadFromClusterAndUser(
      {
        name: 'chosen',
        server: this.server,
        // It refuses plain HTTP otherwise.
        skipTLSVerify: !this.#agent,
        caFile: cluster['certificate-authority'],
        caData: cluster['certificate-authority-data'],
        tlsServerName: cluster['tls-server-name'],
        // Go leaves the server's name for the proxy to resolve.
        proxyUrl: this.#proxy?.href.replace(/^socks5:/, 'socks5h:'),
      },
      {
        name: 'chosen',
        token,
        username: user.username,
        password: user.password,
        certFile: user['client-certificate'],
        certData: hasCertificate ? user['client-certificate-data'] : Buffer.from(certificate).toString('base64'),
        keyFile: hasCertificate && user['client-key'],
        keyData: hasCertificate ? user['client-key-data'] : Buffer.from(key).toString('base64'),
      },
    );
    return kubeconfig;
  }
}

/** Plain HTTP needs no tunnel: the proxy is asked for the whole URL. */
function throughProxy(url: URL, proxy: URL, options: https.RequestOptions): ClientRequest {
  const { headers, ...address } = toProxy(proxy, options);
  return (proxy.protocol === 'https:' ? https : http).request({
    ...options,
    ...address,
    path: url.href,
    headers: { ...options.headers, ...headers, host: url.host },
  });
}

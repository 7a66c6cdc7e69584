import type { V1Container, V1EnvFromSource, V1EnvVar } from '@kubernetes/client-node';

/** By name, the data of the ConfigMaps that we could read. One that does not exist has no keys. */
export type ConfigMaps = Readonly<Record<string, Readonly<Record<string, string>> | undefined>>;

export interface Setting {
  /** Undefined where it is not set, or unknown. */
  readonly value?: string | undefined;
  /** A ConfigMap may have changed since the container started, so a `reference` is less sure than the `spec`. */
  readonly from: 'spec' | 'reference' | 'unknown';
}

const UNKNOWN: Setting = { from: 'unknown' };

/** Reads a container's variables and flags as the kubelet would resolve them, as far as we can see. */
export class ContainerSettings {
  readonly #words: readonly string[];

  constructor(
    private readonly container: V1Container | undefined,
    private readonly configMaps: ConfigMaps,
  ) {
    // A shell takes the whole command line as one argument.
    this.#words = [...(container?.command ?? []), ...(container?.args ?? [])].flatMap((word) => word.split(/\s+/));
  }

  /** `env` outranks `envFrom`, and within each the last entry counts. */
  variable(name: string): Setting {
    if (this.isAssignedByCommand(name)) return UNKNOWN;
    const { env = [], envFrom = [] } = this.container ?? {};
    const settings = [
      ...envFrom.map((source) => this.#fromSource(source, name)),
      ...env.filter((entry) => entry.name === name).map((entry) => this.#fromEntry(entry)),
    ];
    return settings.findLast(({ value, from }) => value !== undefined || from === 'unknown') ?? { from: 'spec' };
  }

  /** A flag, or else the variable that is its default. `whenBare` is the value of a flag that takes no next word. */
  flag(flag: string, variable?: string, whenBare?: string): Setting {
    const at = this.#words.findLastIndex((word) => word === flag || word.startsWith(`${flag}=`));
    const word = this.#words[at];
    if (word === undefined) return variable === undefined ? { from: 'spec' } : this.variable(variable);
    const value = word === flag ? (whenBare ?? this.#words[at + 1]) : word.slice(flag.length + 1);
    return literal(value?.replace(/^(["'])(.*)\1$/, '$2'));
  }

  isAssignedByCommand(name: string): boolean {
    return this.#words.some((word) => word.startsWith(`${name}=`));
  }

  #fromEntry({ value = '', valueFrom }: V1EnvVar): Setting {
    if (!valueFrom) return literal(value);
    const { name, key = '' } = valueFrom.configMapKeyRef ?? {};
    return this.#fromConfigMap(name, key);
  }

  #fromSource({ prefix = '', configMapRef }: V1EnvFromSource, name: string): Setting {
    if (!name.startsWith(prefix)) return { from: 'spec' };
    return this.#fromConfigMap(configMapRef?.name, name.slice(prefix.length));
  }

  #fromConfigMap(name: string | undefined, key: string): Setting {
    const data = name !== undefined && Object.hasOwn(this.configMaps, name) ? this.configMaps[name] : undefined;
    if (!data) return UNKNOWN;
    return { value: Object.hasOwn(data, key) ? data[key] : undefined, from: 'reference' };
  }
}

/** The kubelet or a shell expands what follows a `$`. */
function literal(value: string | undefined): Setting {
  return value?.includes('$') ? UNKNOWN : { value, from: 'spec' };
}

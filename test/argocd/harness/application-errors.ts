export interface Application {
  readonly metadata: { name: string; namespace: string; annotations?: Record<string, string> };
  readonly operation?: object;
  readonly status?: {
    reconciledAt?: string;
    sync?: { status?: string };
    conditions?: { type: string; message: string }[];
    operationState?: { phase: string; message?: string; startedAt: string };
  };
}

export interface ApplicationError {
  readonly application: string;
  /** `status` is an error condition or the sync status Unknown, and `sync` is a sync that failed. */
  readonly kind: 'status' | 'sync';
  readonly message: string;
  readonly from: number;
  to?: number;
}

function shownBy({ status = {} }: Application): Record<ApplicationError['kind'], string | undefined> {
  const condition = status.conditions?.find(({ type }) => type.endsWith('Error'));
  const unknown = status.sync?.status === 'Unknown' ? 'the sync status is Unknown' : undefined;
  const { phase = '', message = '' } = status.operationState ?? {};
  return {
    status: condition ? `${condition.type}: ${condition.message}` : unknown,
    sync: phase === 'Error' || phase === 'Failed' ? `${phase}: ${message}` : undefined,
  };
}

/** Each period in which an Application showed an error. */
export class ApplicationErrors {
  readonly all: ApplicationError[] = [];

  observe(object: Application, time: number): void {
    const application = object.metadata.name;
    const shown = shownBy(object);
    for (const kind of ['status', 'sync'] as const) {
      const message = shown[kind];
      const open = this.open(kind).find((error) => error.application === application);
      if (open && message === undefined) open.to = time;
      if (!open && message !== undefined) this.all.push({ application, kind, message, from: time });
    }
  }

  since(time: number): ApplicationError[] {
    return this.all.filter(({ from }) => from >= time);
  }

  open(kind: ApplicationError['kind']): ApplicationError[] {
    return this.all.filter((error) => error.kind === kind && error.to === undefined);
  }
}

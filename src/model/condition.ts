import { type Finding, FINDING_TYPES } from './finding.ts';
import { listed } from './text.ts';

export interface Condition {
  readonly type: string;
  readonly status: 'True' | 'False';
  readonly reason: string;
  readonly message: string;
  readonly lastTransitionTime: string;
}

export type Statement = Omit<Condition, 'lastTransitionTime'>;

const SEPARATOR = ' | ';

/** The findings' messages that a condition joins. */
export function messagesOf({ message }: Statement): string[] {
  return message.split(SEPARATOR);
}

/** One statement for each type of finding that there is. */
export function statementsOf(findings: readonly Finding[]): Statement[] {
  return FINDING_TYPES.flatMap((type) => {
    const ofType = findings.filter((finding) => finding.type === type);
    const message = listed([...new Set(ofType.map((finding) => finding.message))], 5, SEPARATOR);
    return ofType[0] ? [{ type, status: 'True', reason: ofType[0].reason, message }] : [];
  });
}

/** Dates each statement from when its status last changed. */
export function conditionsOf(
  statements: readonly Statement[],
  previous: readonly Condition[],
  now: number,
): Condition[] {
  const time = new Date(now).toISOString().replace(/\.\d+Z$/, 'Z');
  return statements.map((statement) => {
    const earlier = previous.find(({ type, status }) => type === statement.type && status === statement.status);
    return { ...statement, lastTransitionTime: earlier?.lastTransitionTime ?? time };
  });
}

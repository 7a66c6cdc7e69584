import { listed } from '../lib/text.ts';
import { formatTime } from '../lib/time.ts';
import { type Finding, FINDING_TYPES } from './finding.ts';

export interface Condition {
  readonly type: string;
  readonly status: 'True' | 'False';
  readonly reason: string;
  readonly message: string;
  readonly lastTransitionTime: string;
}

export type UndatedCondition = Omit<Condition, 'lastTransitionTime'>;

const SEPARATOR = ' | ';

/** The findings' messages that a condition joins. */
export function messagesOf({ message }: UndatedCondition): string[] {
  return message.split(SEPARATOR);
}

/** One statement for each type of finding that there is. */
export function undatedConditionsOf(findings: readonly Finding[]): UndatedCondition[] {
  return FINDING_TYPES.flatMap((type) => {
    const ofType = findings.filter((finding) => finding.type === type);
    const message = listed([...new Set(ofType.map((finding) => finding.message))], 5, SEPARATOR);
    return ofType[0] ? [{ type, status: 'True', reason: ofType[0].reason, message }] : [];
  });
}

/** Dates each statement from when its status last changed. */
export function conditionsOf(
  undated: readonly UndatedCondition[],
  previous: readonly Condition[],
  now: number,
): Condition[] {
  const time = formatTime(now);
  return undated.map((condition) => {
    const earlier = previous.find(({ type, status }) => type === condition.type && status === condition.status);
    return { ...condition, lastTransitionTime: earlier?.lastTransitionTime ?? time };
  });
}

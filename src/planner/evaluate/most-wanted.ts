import { createHash } from 'node:crypto';
import type { Config } from '../../config/schema.ts';
import { formatDuration } from '../../model/time.ts';
import type { Ballot } from '../memory.ts';
import type { Layout } from '../partition/problem.ts';
import { type Choice, type Evaluator, isSameLayout } from './verdict.ts';

const hashOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 10);

/** Each poll is a vote for a whole assignment. When the period ends the most frequent wins, or on a tie the latest. */
export const mostWanted: Evaluator = (choice, { config, history, memory, now, replicas, unfilled }) => {
  const { held, proposal } = choice;
  const at = history.latest?.at ?? now;
  const fleet = hashOfFleet(choice);
  const open = (openedAt: number, firstVote: number): Ballot => {
    const leader = leaderOf(proposal);
    return { openedAt, fleet, votes: {}, streak: { hash: leader.hash, since: firstVote }, leader };
  };
  const next = at + config.metrics.period;
  // The first proposal applies at once, and so does one that fills the replicas of a floor.
  if (!memory.ballot || unfilled || held.replicas !== replicas) return { layout: proposal, ballot: open(at, next) };

  const running = memory.ballot.fleet === fleet ? memory.ballot : open(memory.ballot.openedAt, at);
  const ballot = vote(running, proposal, at, config.metrics.period);
  const period = periodFor(ballot.leader.replicas - replicas, config);
  if (at - ballot.openedAt >= period) return { layout: ballot.leader, ballot: open(at, next) };
  if (isSameLayout(held, ballot.leader)) return { layout: held, ballot };
  const message = `another placement leads the vote, which lasts ${formatDuration(period)}`;
  return { layout: held, ballot, findings: [{ type: 'Holding', reason: 'Voting', message }] };
};

function hashOfFleet({ problem, limits }: Choice): string {
  const units = problem.fleet.units.map(({ members, anchor, dedicated }) => [
    members.map(({ server }) => server).join(' '),
    anchor,
    dedicated,
  ]);
  return hashOf([units, limits.floor.replicas, limits.ceiling.replicas]);
}

function leaderOf({ replicas, shards }: Layout): Ballot['leader'] {
  return { hash: hashOf([replicas, shards]), replicas, shards: [...shards] };
}

/** A streak's votes follow from its length, so the ballot is rewritten only when the proposal changes. */
function vote(ballot: Ballot, proposal: Layout, at: number, period: number): Ballot {
  const candidate = leaderOf(proposal);
  const pollsSince = (since: number): number => Math.max(0, Math.round((at - since) / period));
  let { votes, streak } = ballot;
  if (streak.hash !== candidate.hash) {
    votes = { ...votes, [streak.hash]: (votes[streak.hash] ?? 0) + pollsSince(streak.since) };
    streak = { hash: candidate.hash, since: at };
  }
  const count = (votes[candidate.hash] ?? 0) + pollsSince(streak.since) + 1;
  return { ...ballot, votes, streak, leader: count >= (votes[ballot.leader.hash] ?? 0) ? candidate : ballot.leader };
}

function periodFor(change: number, { evaluator }: Config): number {
  const own = change > 0 ? evaluator.scaleUpPeriod : evaluator.scaleDownPeriod;
  return (change === 0 ? undefined : own) ?? evaluator.stabilizationPeriod;
}

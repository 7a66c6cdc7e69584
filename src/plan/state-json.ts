// The planner's working state as JSON. It has one row a cluster, so that a server's URL is stored once.
import * as z from 'zod';
import type { Metrics } from '../load/sample.ts';
import { forecastSchema } from './forecast.ts';
import { type Handover, HANDOVER_STEPS } from './handover.ts';
import { ISOLATION_CAUSES } from './isolation.ts';
import { sizeSchema } from './plan-json.ts';
import type { Move, State } from './state.ts';

const metrics = z.record(z.string(), z.number());

const rowSchema = z.object({
  server: z.string(),
  target: z.int().min(0),
  reason: z.string().optional(),
  isolation: z
    .object({ shard: z.int(), cause: z.enum(ISOLATION_CAUSES), since: z.number(), from: z.int().optional() })
    .optional(),
  load: z.object({ metrics, normalized: metrics, index: metrics }).optional(),
  move: z
    .object({
      from: z.int().optional(),
      to: z.int(),
      at: z.number(),
      reason: z.string(),
      stage: z.enum(['made', 'refreshed', 'confirmed']),
      cacheDuration: z.number().optional(),
      duration: z.number().optional(),
      returned: z.boolean().optional(),
    })
    .optional(),
  handover: z
    .object({
      from: z.int().optional(),
      to: z.int(),
      step: z.enum(HANDOVER_STEPS),
      since: z.number(),
      dueAt: z.number(),
      movedAt: z.number().optional(),
      lastCacheDuration: z.number().optional(),
      attempts: z.int().optional(),
      unreachable: z.boolean().optional(),
      forced: z.boolean().optional(),
      byRestart: z.boolean().optional(),
    })
    .optional(),
});

const stateSchema = z.object({
  replicas: z.int().min(1),
  reason: z.string(),
  forecast: forecastSchema.optional().catch(undefined),
  spare: z.array(z.number()),
  requests: z.array(z.tuple([z.int(), sizeSchema])),
  progress: z.object({
    changedAt: z.number(),
    announcedAt: z.number(),
    grownFrom: z.int().optional(),
    written: z.boolean().optional(),
    syncWaitSince: z.number().optional(),
    restarts: z
      .array(z.object({ ordinal: z.int(), uid: z.string(), at: z.number() }))
      .readonly()
      .optional(),
  }),
  fallbacks: z.array(z.tuple([z.int(), z.number()])),
  loadsAt: z.number(),
  memory: z.unknown().optional(),
  clusters: z.array(rowSchema),
});

/** Undefined when the text is no state, which can always be rebuilt. */
export function parseState(text: string): State | undefined {
  let stored;
  try {
    stored = stateSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
  const { replicas, reason, spare, clusters, loadsAt, memory } = stored;
  const column = <Value>(read: (row: z.output<typeof rowSchema>) => Value | undefined): Map<string, Value> =>
    new Map(
      clusters.flatMap((row) => {
        const value = read(row);
        return value === undefined ? [] : [[row.server, value]];
      }),
    );
  return {
    target: {
      replicas,
      reason,
      ...(stored.forecast && { forecast: stored.forecast }),
      spare,
      requests: new Map(stored.requests),
      assignments: column((row) => row.target),
      reasons: column((row) => row.reason),
      isolated: column((row) => row.isolation),
    },
    progress: {
      ...stored.progress,
      handovers: column((row) => row.handover ?? handoverOf(row.move)),
      moves: column((row) => row.move),
      fallbacks: new Map(stored.fallbacks),
    },
    loads: column((row) => row.load),
    loadsAt,
    memory,
  };
}

/** A state that was stored without handovers has only the stage of each move. */
function handoverOf(move: Move | undefined): Handover | undefined {
  if (!move || move.stage === 'confirmed') return undefined;
  const { from, to, at, stage } = move;
  return { from, to, step: stage === 'made' ? 'moving' : 'confirming', since: at, dueAt: at };
}

export function formatState({ target, progress, loads, loadsAt, memory }: State): string {
  const { changedAt, announcedAt, grownFrom, written, syncWaitSince, restarts } = progress;
  const stored: z.input<typeof stateSchema> = {
    replicas: target.replicas,
    reason: target.reason,
    forecast: target.forecast,
    spare: [...target.spare],
    requests: [...target.requests],
    progress: { changedAt, announcedAt, grownFrom, written, syncWaitSince, restarts },
    fallbacks: [...progress.fallbacks],
    loadsAt,
    memory,
    clusters: [...target.assignments].map(([server, shard]) => {
      const load = loads.get(server);
      return {
        server,
        target: shard,
        reason: target.reasons.get(server),
        isolation: target.isolated.get(server),
        load: load && {
          metrics: rounded(load.metrics),
          normalized: rounded(load.normalized),
          index: rounded(load.index),
        },
        move: progress.moves.get(server),
        handover: progress.handovers.get(server),
      };
    }),
  };
  return JSON.stringify(stored);
}

/** Four significant digits, or whole numbers, compress to a fraction of what seventeen do. */
function rounded(values: Metrics): Metrics {
  const round = (value: number): number => (Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4)));
  return Object.fromEntries(
    Object.entries(values).flatMap(([name, value]) => (Number.isFinite(value) ? [[name, round(value)]] : [])),
  );
}

import { Agent } from 'node:https';
import jsonPatch from 'fast-json-patch';
import { MIB } from '../../src/lib/quantity.ts';
import { WebhookMetrics } from '../../src/telemetry/metrics.ts';
import { answer, HOOKS } from '../../src/webhook/answer.ts';
import {
  container,
  contextOf,
  CREDENTIAL,
  pod,
  requestOf,
  secret,
  shardIn,
  statefulSet,
} from '../admission/objects.ts';
import { capturedLog } from '../support/captured-log.ts';
import { reviewOf, running, type Running } from './running.ts';

const review = reviewOf(requestOf(secret()));
const withField = (json: string): string => JSON.stringify(review).replace('"metadata":', `${json},"metadata":`);

describe('a request that no API server would send', () => {
  let webhook: Running;
  const agent = new Agent({ keepAlive: true });
  beforeAll(async () => {
    webhook = await running();
    await webhook.ready();
  });
  afterEach(async () => {
    expect(shardIn(await webhook.mutated(requestOf(secret())))).toBe('2');
    expect(webhook.lines.join('')).not.toContain(CREDENTIAL);
  });
  afterAll(() => {
    agent.destroy();
    return webhook.stop();
  });

  it.each([
    ['is empty', '', 'not valid JSON'],
    ['is malformed', `{"token": ${CREDENTIAL}}`, 'not valid JSON'],
    ['is not an object', 'null', 'must have kind AdmissionReview'],
    ['has the wrong kind', { ...review, kind: 'Secret' }, 'must have kind AdmissionReview'],
    ['has the wrong version', { ...review, apiVersion: 'admission.k8s.io/v1beta1' }, 'apiVersion admission.k8s.io/v1'],
    ['has no uid', reviewOf(requestOf(secret()), { uid: undefined }), 'needs a request with a uid'],
    ['is nested deeply', withField(`"x":${'['.repeat(20_000)}${']'.repeat(20_000)}`), 'more than 64 levels'],
    ['is all brackets', '['.repeat(6 * MIB), 'nested too deeply'],
    ['is millions of numbers', `[${'0,'.repeat(3 * MIB)}0]`, 'too many values'],
    ['has a __proto__ object', withField('"__proto__":{"polluted":true}'), '__proto__'],
  ])('is refused when it %s', async (_, body, message) => {
    const reply = await webhook.post('/mutate', body).expect(400);
    expect(reply.body.message).toContain(message);
    expect(reply.text).not.toContain(CREDENTIAL);
  });

  it('is told the paths when it has another', async () => {
    expect((await webhook.post('/%zz', review).expect(404)).body.message).toContain('/mutate');
  });

  it('is refused before its body when it announces more than 7 MiB', async () => {
    const { sent, reply } = webhook.open({ agent, headers: { 'content-length': 7 * MIB + 1 } });
    sent.flushHeaders();
    expect(await reply).toMatchObject({ status: 413, body: expect.stringContaining('7 MiB') });
    sent.destroy();
  });

  it('is told why even when it sends all of a large body on a connection that is to close', async () => {
    expect((await webhook.post('/mutate', ' '.repeat(12 * MIB))).status).toBe(413);
  });

  it('is refused at 7 MiB when its body has no end', async () => {
    const { sent, reply } = webhook.open({ agent });
    sent.write(Buffer.alloc(8 * MIB, ' '));
    expect((await reply).status).toBe(413);
    sent.destroy();
  });

  it('is timed out when it stalls, and turned away when others that stall hold all the room', async () => {
    const stalled = Array.from({ length: 5 }, () => webhook.open({ agent }));
    for (const { sent } of stalled) sent.write(Buffer.alloc(6 * MIB, ' '));
    const replies = stalled.map(({ reply }) => reply.then(({ status }) => status));
    await Promise.race(replies);
    expect(shardIn(await webhook.mutated(requestOf(secret())))).toBe('2');
    expect(new Set(await Promise.all(replies))).toEqual(new Set([408, 429]));
  });

  it('leaves room for the largest lawful update', async () => {
    const large = secret({ config: 'x'.repeat(2.5 * MIB) });
    expect(shardIn(await webhook.mutated(requestOf(large, large)))).toBe('2');
  });
});

describe('an object that makes our own handler fail', () => {
  const { log, lines } = capturedLog();
  const answerTo = (hook: (typeof HOOKS)[number], body: object, current = contextOf()) =>
    answer(hook, Buffer.from(JSON.stringify(body)), {
      namespace: 'argocd',
      context: { current },
      metrics: new WebhookMetrics(),
      log,
    });
  const responseTo = (...args: Parameters<typeof answerTo>) => JSON.parse(answerTo(...args).json).response;
  const brokenPod = reviewOf(requestOf(pod(1, [container({ env: JSON.parse('[null]') })])));

  it.each(HOOKS)('is admitted by /%s if it is a secret', (hook) => {
    const broken = secret();
    Object.assign(broken.metadata!.annotations!, { 'shardkeeper.io/shard': 3 });
    expect(responseTo(hook, reviewOf(requestOf(broken)))).toEqual({ uid: 'review-1', allowed: true });
    expect(lines.join('')).toContain('could not be decided');
  });

  it('is refused if it is a controller pod, except in mode recommend', () => {
    expect(responseTo('mutate', brokenPod).allowed).toBe(false);
    expect(responseTo('mutate', brokenPod, contextOf({}, { mode: 'recommend' })).allowed).toBe(true);
  });

  it('gets an answer, and logs no value, whichever field is of the wrong type', () => {
    const pathsIn = (value: unknown, at = ''): string[] =>
      Object.entries(typeof value === 'object' ? (value ?? {}) : {}).flatMap(([key, child]) => {
        const path = `${at}/${jsonPatch.escapePathComponent(key)}`;
        return [path, ...pathsIn(child, path)];
      });
    const requests = [
      requestOf(secret({ shard: '1' }, { shard: '3' }), secret()),
      requestOf(pod(1)),
      requestOf(statefulSet(1), statefulSet(2)),
    ];
    const wrong = [null, 7, true, [CREDENTIAL], { length: 2 ** 30, toString: CREDENTIAL }];
    for (const body of requests.map((request) => reviewOf(request))) {
      for (const path of pathsIn(body)) {
        for (const value of wrong) {
          const { newDocument } = jsonPatch.applyPatch(body, [{ op: 'replace', path, value }], false, false);
          for (const hook of HOOKS) expect([200, 400]).toContain(answerTo(hook, newDocument).status);
        }
      }
    }
    expect(lines.join('')).not.toContain(CREDENTIAL);
  });
});

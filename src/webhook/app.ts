import express, { type Express, type Response } from 'express';
import { SECOND } from '../lib/time.ts';
import { type Admission, answer, failure, HOOKS, type Reply } from './answer.ts';
import { BodyReader } from './body.ts';
import { BadRequest } from './review.ts';

/** While `draining`, each reply closes its connection, so that the API server moves to another pod between requests. */
export function createApp(admission: Admission, draining: () => boolean): Express {
  const app = express().disable('x-powered-by');
  const bodies = new BodyReader();
  const send = (response: Response, { status, json }: Reply): void => {
    if (draining()) response.shouldKeepAlive = false;
    response.writeHead(status, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(json) });
    if (response.req.complete) {
      response.end(json);
    } else {
      // Closing on a client that is still sending would reset the connection before it could read why.
      response.write(json);
      response.req.once('end', () => response.end()).resume();
    }
  };

  for (const hook of HOOKS) {
    const duration = admission.metrics.duration.labels({ hook });
    app.post(`/${hook}`, (request, response) => {
      const started = performance.now();
      bodies.read(request, (body) => {
        // Deciding all the reviews that have arrived before writing any reply keeps the CPU's caches warm.
        setImmediate(send, response, answer(hook, body, admission));
        duration.observe((performance.now() - started) / SECOND);
      });
    });
  }
  app.use((_, response) => send(response, failure(new BadRequest('send POST /mutate or POST /validate', 404))));
  return app;
}

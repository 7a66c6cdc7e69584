import type { IncomingMessage } from 'node:http';
import { MIB } from '../lib/quantity.ts';
import { BadRequest } from './review.ts';

/** An update holds two objects of up to 3 MiB. controller-runtime draws the line at the same place. */
const LARGEST_BODY = 7 * MIB;
/** What all unfinished bodies may hold together. */
const MOST_HELD = 4 * LARGEST_BODY;
/** An ordinary review is served even while large ones have taken all the room. */
const ORDINARY_BODY = 64 * 1024;

const tooLarge = (): BadRequest => new BadRequest(`the body is larger than ${LARGEST_BODY / MIB} MiB`, 413);

/** Reads request bodies in bounded memory. */
export class BodyReader {
  #held = 0;

  /** Calls back once, or never if the client goes away. */
  read(request: IncomingMessage, done: (body: Buffer | BadRequest) => void): void {
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    const finish = (result?: Buffer | BadRequest): void => {
      if (!chunks) return;
      chunks = undefined;
      this.#held -= size;
      if (result) done(result);
    };

    if (Number(request.headers['content-length']) > LARGEST_BODY) finish(tooLarge());
    request
      .on('data', (chunk: Buffer) => {
        // The rest of a refused body is dropped, until it ends or the request times out.
        if (!chunks) return;
        chunks.push(chunk);
        size += chunk.length;
        this.#held += chunk.length;
        if (size > LARGEST_BODY) finish(tooLarge());
        else if (size > ORDINARY_BODY && this.#held > MOST_HELD) {
          finish(new BadRequest('too many large bodies at once', 429));
        }
      })
      .on('end', () => finish(chunks?.length === 1 ? chunks[0] : Buffer.concat(chunks ?? [])))
      .on('close', finish);
  }
}

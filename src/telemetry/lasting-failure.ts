import { messageOf } from '../lib/errors.ts';

/** What keeps a loop from its work. It is told when it begins and when its message changes, not at every turn. */
export class LastingFailure {
  #message: string | undefined;

  constructor(private readonly tell: (message: string) => void) {}

  /** Undefined while all is well. */
  get message(): string | undefined {
    return this.#message;
  }

  note(error: unknown): void {
    const message = messageOf(error);
    if (message !== this.#message) this.tell(message);
    this.#message = message;
  }

  clear(): void {
    this.#message = undefined;
  }
}

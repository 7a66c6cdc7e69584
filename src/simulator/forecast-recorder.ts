import type { ForecastOutcome } from './simulation.ts';
import type { StrategyState } from './strategies.ts';

/** Notes the forecast and the outcome of each pass, as the passes go by. */
export class ForecastRecorder {
  readonly #byStep = new Map<number, StrategyState['demand']>();

  constructor(private readonly steps: number) {}

  *watching(states: Iterable<StrategyState>): Generator<StrategyState> {
    for (const state of states) {
      if (state.demand) this.#byStep.set(state.step, state.demand);
      yield state;
    }
  }

  /** A step with no pass has the figures of the last one. Undefined where the strategy makes no forecast. */
  get outcome(): ForecastOutcome | undefined {
    if (this.#byStep.size === 0) return undefined;
    let last: StrategyState['demand'];
    const demands = Array.from({ length: this.steps }, (_, step) => (last = this.#byStep.get(step) ?? last));
    return { expected: demands.map((demand) => demand?.expected), actual: demands.map((demand) => demand?.actual) };
  }
}

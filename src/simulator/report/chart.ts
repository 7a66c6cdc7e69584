import { DAY, HOUR, MINUTE } from '../../lib/time.ts';
import type { Fleet } from '../../load/fleet.ts';
import { markup, type Markup } from './markup.ts';

/** That of one strategy's chart. */
const WIDTH = 260;
const LEFT = 36;
const RIGHT_MARGIN = 4;
const TOP = 8;
const AXIS = 20;
/** Longer histories are thinned to this many points, which is about one for each pixel and a half. */
const POINTS = 168;
const TICKS = [15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 28 * DAY, 91 * DAY];

export type Values = readonly (number | undefined)[];

const tenths = (value: number): number => Math.round(value * 10) / 10;
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export const peakOf = (values: Values): number => values.reduce<number>((peak, value = 0) => Math.max(peak, value), 0);

/** Splits values into at most `most` runs and folds each. A run with no value stays a gap. */
export function thinned(values: Values, fold: (run: number[]) => number, most = POINTS): Values {
  const size = Math.ceil(values.length / most);
  return Array.from({ length: Math.ceil(values.length / size) }, (_, position) => {
    const run = values.slice(position * size, (position + 1) * size).filter((value) => value !== undefined);
    return run.length > 0 ? fold(run) : undefined;
  });
}

/** A round number at or above the peak, whose half is round too. */
function ceilingOf(peak: number, whole: boolean): number {
  if (whole && peak <= 10) return Math.max(2, 2 * Math.ceil(peak / 2));
  const magnitude = 10 ** Math.floor(Math.log10(peak || 1));
  return magnitude * ([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((factor) => factor * magnitude >= peak) ?? 10);
}

export interface Scale {
  readonly peak: number;
  readonly height: number;
  /** Counts, whose axis has no fractions. */
  readonly whole?: boolean;
  /** How many strategies' charts it is as wide as. */
  readonly columns?: number;
}

/** The axes of one row of charts, shared so that the strategies can be compared by eye. */
export class Chart {
  readonly #ceiling: number;
  readonly #bottom: number;
  readonly #columns: number;
  readonly #right: number;

  constructor(
    private readonly fleet: Fleet,
    private readonly scoredFrom: number,
    { peak, height, whole = false, columns = 1 }: Scale,
  ) {
    this.#ceiling = ceilingOf(peak, whole);
    this.#bottom = height - AXIS;
    this.#columns = columns;
    this.#right = columns * WIDTH - RIGHT_MARGIN;
  }

  /** Keeps each run's peak, since peaks are what a pod must be sized for. */
  line(values: Values, kind: string, title: string): Markup {
    const points = thinned(values.length === 1 ? [...values, ...values] : values, peakOf, this.#columns * POINTS);
    const path = points.map((value, position) => {
      if (value === undefined) return '';
      return `${points[position - 1] === undefined ? 'M' : 'L'}${this.#x(position / (points.length - 1))} ${this.#y(value)}`;
    });
    return markup`<path class="${kind}" d="${path}"><title>${title}</title></path>`;
  }

  steps(values: readonly number[]): Markup {
    const turns = values.map((value, step) =>
      value === values[step - 1] ? '' : `H${this.#x(step / values.length)}V${this.#y(value)}`,
    );
    const outline = markup`M${LEFT} ${this.#y(values[0] ?? 0)}${turns}H${this.#right}`;
    return markup`<path class="area" d="${outline}V${this.#bottom}H${LEFT}"/><path class="steps" d="${outline}"/>`;
  }

  bars(values: Values): Markup[] {
    const width = tenths(Math.min(8, (0.8 * (this.#right - LEFT)) / values.length));
    return values.flatMap((value, position) => {
      if (!value) return [];
      const top = Math.min(this.#y(value), this.#bottom - 1.5);
      return markup`<rect class="bar" x="${this.#x(position / values.length)}" y="${top}" width="${width}" height="${tenths(this.#bottom - top)}"><title>${value}</title></rect>`;
    });
  }

  draw(label: string, marks: readonly Markup[]): Markup {
    const grid = [0, this.#ceiling / 2, this.#ceiling].map(
      (value) =>
        markup`<path class="grid" d="M${LEFT} ${this.#y(value)}H${this.#right}"/><text x="${LEFT - 5}" y="${this.#y(value) + 3.5}" text-anchor="end">${compact.format(value)}</text>`,
    );
    const warmUp = markup`<rect class="warm-up" x="${LEFT}" y="${TOP}" width="${tenths(this.#x(this.scoredFrom / this.fleet.steps) - LEFT)}" height="${this.#bottom - TOP}"/>`;
    return markup`<svg viewBox="0 0 ${this.#columns * WIDTH} ${this.#bottom + AXIS}" role="img" aria-label="${label}">${warmUp}${grid}${this.#times()}${marks}</svg>`;
  }

  #times(): Markup[] {
    const { start, step, steps } = this.fleet;
    const span = step * steps;
    const tick = TICKS.find((candidate) => span / candidate <= 4 * this.#columns) ?? span;
    const format: Intl.DateTimeFormatOptions = tick < DAY ? { timeStyle: 'short' } : { month: 'short', day: 'numeric' };
    const first = Math.ceil(start / Math.min(tick, DAY)) * Math.min(tick, DAY);
    // A label needs room to its right, and a snapshot has no time axis.
    const count = steps > 1 ? Math.ceil((start + (1 - 0.13 / this.#columns) * span - first) / tick) : 0;
    return Array.from({ length: count }, (_, position) => {
      const time = first + position * tick;
      const x = this.#x((time - start) / span);
      const label = new Date(time).toLocaleString('en-GB', { ...format, timeZone: 'UTC' });
      return markup`<path class="grid" d="M${x} ${this.#bottom}v4"/><text x="${x}" y="${this.#bottom + 15}">${label}</text>`;
    });
  }

  #x(share: number): number {
    return tenths(LEFT + share * (this.#right - LEFT));
  }

  #y(value: number): number {
    return tenths(this.#bottom - (Math.max(0, value) / this.#ceiling) * (this.#bottom - TOP));
  }
}

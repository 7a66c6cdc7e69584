import { SECOND } from '../../model/time.ts';
import { type Measure, OPERATION_LABEL, type Report, SERIES, Sums } from '../series.ts';
import { CounterTable, fingerprint } from './counter-table.ts';
import { labelText, rawLabel, readExposition } from './exposition.ts';

interface Interval {
  readonly from: number;
  readonly to: number;
  readonly increases: Sums;
}

/** Turns the successive scrapes of one run of one pod into gauges and rates. */
export class PodMeter {
  readonly #measures: ReadonlyMap<string, Measure>;
  #last: { readonly at: number; readonly counters: CounterTable } | undefined;
  #intervals: Interval[] = [];

  constructor(
    private readonly pod: string,
    measures: readonly Measure[],
    private readonly window: number,
  ) {
    this.#measures = new Map(measures.map((measure) => [SERIES[measure].name, measure]));
  }

  /** Undefined after the first scrape, which gives no rates. A scrape that fails part way changes nothing. */
  async read(body: AsyncIterable<Uint8Array>, at: number): Promise<Report | undefined> {
    const sums = new Sums();
    const increases = new Sums();
    const syncing = new Set<string>();
    const last = this.#last;
    const counters = new CounterTable(last?.counters.size);
    const texts = new Map<string, string>();
    await readExposition(body, new Set(this.#measures.keys()), ({ name, labels, value }) => {
      const measure = this.#measures.get(name);
      if (!measure) return;
      const { label, counter } = SERIES[measure];
      const raw = label ? rawLabel(labels, label) : '';
      const cluster = texts.get(raw) ?? labelText(raw);
      if (!texts.has(raw)) texts.set(Buffer.from(raw).toString(), cluster);
      if (measure === 'apps' && rawLabel(labels, OPERATION_LABEL)) syncing.add(cluster);
      if (!counter) {
        sums.add(measure, cluster, value);
        return;
      }

      const series = fingerprint(name, labels);
      const before = last?.counters.get(series) ?? 0;
      counters.set(series, value);
      // A counter that fell was reset, and one that is new started from 0.
      increases.add(measure, cluster, value >= before ? value - before : value);
    });
    this.#last = { at, counters };
    if (!last) return undefined;

    const latest = { from: last.at, to: at, increases };
    this.#intervals = [...this.#intervals.filter(({ from, to }) => (from + to) / 2 > at - this.window), latest];
    const seconds = (at - (this.#intervals[0] ?? latest).from) / SECOND;
    for (const interval of this.#intervals) {
      for (const [measure, cluster, increase] of interval.increases) sums.add(measure, cluster, increase / seconds);
    }
    return { pod: this.pod, sums, syncing };
  }
}

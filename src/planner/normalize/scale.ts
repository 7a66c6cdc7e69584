import type { Config } from '../../config/schema.ts';
import type { Table } from '../measure/measure.ts';

/** Maps a metric's value onto the scale that all metrics share. */
export type Scale = (value: number) => number;

/** Looks at the whole fleet, and gives the scale for any one metric's column. */
export type Normalizer = (column: Float64Array, fleet: Table, settings: Config['normalizer']) => Scale;

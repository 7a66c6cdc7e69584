// A checkpoint's bytes: gzip of one line of JSON, and then the series of the clusters and of the pods.
// docs/design/history.md has the layout.
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { z } from 'zod';
import { type Frame, NO_DATA, type Table } from './frame.ts';

const VERSION = 1;
/** Of a value's seven bits of fraction. Without three, it is still within 4%. */
const MOST_DROPPED_BITS = 3;
/** Far beyond 5,000 clusters, and a bound on what a damaged checkpoint can make us allocate. */
const MOST_UNPACKED_BYTES = 64 * 2 ** 20;

const layoutSchema = z.object({ rows: z.array(z.string()), columns: z.array(z.string()).max(64) });
const headerSchema = z.object({
  version: z.literal(VERSION),
  times: z.array(z.number()).max(10_000),
  droppedBits: z.int().min(0).max(MOST_DROPPED_BITS),
  clusters: layoutSchema,
  pods: layoutSchema,
});

type Layout = z.output<typeof layoutSchema>;
type Header = z.output<typeof headerSchema>;

/** What does not fit in `room` bytes gives up precision first, and then every other frame. */
export async function encodeFrames(frames: readonly Frame[], room: number, droppedBits = 0): Promise<Buffer> {
  const unpacked = serialize(frames, droppedBits);
  const packed = await promisify(gzip)(unpacked);
  if (packed.length <= room && unpacked.length <= MOST_UNPACKED_BYTES) return packed;
  if (droppedBits < MOST_DROPPED_BITS) return encodeFrames(frames, room, droppedBits + 1);
  if (frames.length <= 1) throw new Error('one sample of the fleet does not fit in a ConfigMap');
  const thinned = frames.filter((_, index) => (frames.length - index) % 2 === 1);
  return encodeFrames(thinned, room, droppedBits);
}

/** Rejects with what is wrong with the bytes. */
export async function decodeFrames(packed: Buffer): Promise<Frame[]> {
  const unpacked = await promisify(gunzip)(packed, { maxOutputLength: MOST_UNPACKED_BYTES });
  const bodyStart = unpacked.indexOf('\n') + 1;
  const header = parseHeader(unpacked.toString('utf8', 0, bodyStart));
  const podsStart = bodyStart + 2 * valuesIn(header.clusters, header);
  if (unpacked.length !== podsStart + 2 * valuesIn(header.pods, header)) {
    throw new Error('its length is not what its header says');
  }
  const clustersAt = readTables(unpacked.subarray(bodyStart, podsStart), header.clusters, header);
  const podsAt = readTables(unpacked.subarray(podsStart), header.pods, header);
  return header.times.map((at, step) => ({ at, clusters: clustersAt(step), pods: podsAt(step) }));
}

function parseHeader(line: string): Header {
  let json: unknown;
  try {
    json = JSON.parse(line);
  } catch {
    throw new Error('its header is not JSON');
  }
  const version = z.object({ version: z.number() }).safeParse(json).data?.version ?? VERSION;
  if (version > VERSION) throw new Error(`it is of version ${version}, and this release reads version ${VERSION}`);
  const header = headerSchema.safeParse(json).data;
  if (!header) throw new Error("its header is not a checkpoint's");
  return header;
}

function serialize(frames: readonly Frame[], droppedBits: number): Buffer {
  const clusters = frames.map((frame) => frame.clusters);
  const pods = frames.map((frame) => frame.pods);
  const times = frames.map(({ at }) => at);
  const header = { version: VERSION, times, droppedBits, clusters: layoutOf(clusters), pods: layoutOf(pods) } as const;
  return Buffer.concat([
    Buffer.from(`${JSON.stringify(header)}\n`),
    writeTables(clusters, header.clusters, header),
    writeTables(pods, header.pods, header),
  ]);
}

function layoutOf(tables: readonly Table[]): Layout {
  const rows = [...new Set(tables.map((table) => table.rows))].flat();
  const columns = tables.flatMap((table) => [...table.columns.keys()]);
  return { rows: [...new Set(rows)].sort(), columns: [...new Set(columns)].sort() };
}

function valuesIn({ rows, columns }: Layout, { times }: Header): number {
  return columns.length * rows.length * times.length;
}

/** Each series as its differences, with all low bytes before all high bytes, which are nearly always 0. */
function writeTables(tables: readonly Table[], layout: Layout, header: Header): Uint8Array {
  const positions = new Map(layout.rows.map((row, position) => [row, position]));
  const count = valuesIn(layout, header);
  const codes = new Uint16Array(count);
  for (const [step, { rows, columns }] of tables.entries()) {
    const offsets = rows.map((row) => (positions.get(row) ?? 0) * tables.length + step);
    for (const [metric, column] of columns) {
      const start = layout.columns.indexOf(metric) * layout.rows.length * tables.length;
      offsets.forEach((offset, row) => (codes[start + offset] = coarsened(column[row] ?? NO_DATA, header.droppedBits)));
    }
  }
  const bytes = new Uint8Array(2 * count);
  for (let index = 0; index < count; index++) {
    const difference = zigzag((codes[index] ?? 0) - (codes[index - 1] ?? 0));
    bytes[index] = difference;
    bytes[count + index] = difference >> 8;
  }
  return bytes;
}

function readTables(bytes: Uint8Array, { rows, columns }: Layout, header: Header): (step: number) => Table {
  const count = bytes.length / 2;
  const steps = header.times.length;
  const codes = new Uint16Array(count);
  for (let index = 0; index < count; index++) {
    codes[index] = (codes[index - 1] ?? 0) + unzigzag((bytes[index] ?? 0) | ((bytes[count + index] ?? 0) << 8));
  }
  const columnAt = (step: number, column: number): Uint16Array =>
    new Uint16Array(rows.length).map((_, row) =>
      restored(codes[(column * rows.length + row) * steps + step] ?? NO_DATA, header.droppedBits),
    );
  return (step) => ({ rows, columns: new Map(columns.map((metric, column) => [metric, columnAt(step, column)])) });
}

function coarsened(code: number, droppedBits: number): number {
  return code === NO_DATA ? code : Math.round((code - 1) / 2 ** droppedBits) + 1;
}

function restored(code: number, droppedBits: number): number {
  return code === NO_DATA ? code : ((code - 1) << droppedBits) + 1;
}

/** 0, −1, 1, −2 become 0, 1, 2, 3, as in Protocol Buffers. */
function zigzag(value: number): number {
  return (value << 1) ^ (value >> 31);
}

function unzigzag(value: number): number {
  return (value >>> 1) ^ -(value & 1);
}

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ControlPlane } from './control-plane.ts';
import { World, type WorldOptions } from './world.ts';

/** Gives a test file one control plane. Each call of the result closes the last world and opens a new one. */
export function sharedControlPlane(): (namespace: string, options?: WorldOptions) => Promise<World> {
  let plane: ControlPlane | undefined;
  let world: World | undefined;
  const close = async (): Promise<void> => {
    if (world) await keepLogs(world);
    await world?.close();
  };
  beforeAll(async () => (plane = await ControlPlane.start()));
  afterAll(() => close().finally(() => plane?.stop()));
  return async (namespace, options) => {
    await close();
    return (world = await World.open(plane!, { namespace, ...options }));
  };
}

async function keepLogs({ admin, product }: World): Promise<void> {
  const folder = process.env.SHARDKEEPER_E2E_LOGS;
  if (!folder) return;
  mkdirSync(folder, { recursive: true });
  const lines = product.containers.flatMap(({ logs, name }) => logs.split('\n').map((line) => `${name} ${line}`));
  const summary = await product.summary().catch(String);
  writeFileSync(join(folder, `${admin.namespace}.log`), [...lines, summary].join('\n'));
}

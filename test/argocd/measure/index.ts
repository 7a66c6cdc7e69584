// The rows of the benchmark, by name.
import type { World } from '../harness/world.ts';
import { largeMove } from './large-move.ts';
import { scaleUp } from './scale-up.ts';

export const moves = {
  planner: (world: World) => largeMove(world, 'planner'),
  pin: (world: World) => largeMove(world, 'pin'),
};

export const scaleUps = {
  'live-exact': (world: World) => scaleUp(world, { strategy: 'live', envReplicas: 'exact' }),
  'live-max': (world: World) => scaleUp(world, { strategy: 'live', envReplicas: 'max' }),
  rolling: (world: World) => scaleUp(world, { strategy: 'rolling' }),
  x0y: (world: World) => scaleUp(world, { strategy: 'x0y' }),
};

export default { ...moves, ...scaleUps };

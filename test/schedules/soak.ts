// Runs many more schedules than the tests do: npm run test:schedules -- [COUNT] [STRATEGY] [SEED]
import fc from 'fast-check';
import { runSchedule, schedules, schedulesWithTrouble } from './schedule.ts';

const [count = '100000', strategy = 'live', seed = '2'] = process.argv.slice(2);

fc.assert(
  fc.property(
    fc.oneof({ arbitrary: schedules, weight: 4 }, { arbitrary: schedulesWithTrouble, weight: 1 }),
    (schedule) => runSchedule(schedule, strategy),
  ),
  { numRuns: Number(count), seed: Number(seed) },
);
console.log(`${count} schedules of ${strategy} from seed ${seed} kept the promises and converged`);

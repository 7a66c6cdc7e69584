import { MemoryCluster } from '../../src/demo/memory-cluster.ts';
import { systemClock } from '../../src/telemetry/system-clock.ts';
import { apiContract } from '../support/api-contract.ts';

describe('the in-memory cluster', () => apiContract(() => new MemoryCluster(systemClock)));

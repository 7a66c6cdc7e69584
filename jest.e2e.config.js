import unit from './jest.config.js';

export default {
  ...unit,
  roots: ['<rootDir>/test/e2e'],
  testPathIgnorePatterns: [],
  // Scenarios mostly wait, so there are more workers than a small machine has cores.
  maxWorkers: 4,
  testTimeout: 180_000,
};

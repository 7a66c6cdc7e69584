// Loaded into a server under test. Resident memory moves with the collector's whims; what survives a collection does not.
process.on('SIGUSR2', () => {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  console.log(`live ${heapUsed + external}`);
});

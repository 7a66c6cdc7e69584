/** Aborts on the first SIGTERM or SIGINT. A second one ends the process at once, as usual. */
export function shutdownSignal(): AbortSignal {
  const shutdown = new AbortController();
  const stop = (): void => {
    process.off('SIGTERM', stop).off('SIGINT', stop);
    shutdown.abort();
  };
  process.on('SIGTERM', stop).on('SIGINT', stop);
  return shutdown.signal;
}

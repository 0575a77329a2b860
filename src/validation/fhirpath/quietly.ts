/** The library and its UCUM parser print values from the data on the console, where no patient data may go. */
export function quietly<Result>(work: () => Result): Result {
  const { log, warn } = console;
  console.log = console.warn = (): void => undefined;
  try {
    return work();
  } finally {
    Object.assign(console, { log, warn });
  }
}

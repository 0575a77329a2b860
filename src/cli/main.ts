#!/usr/bin/env node
import { CommanderError } from 'commander';
import { COULD_NOT_RUN } from './terminal.js';
import { createProgram } from './program.js';

// `fhir-gateway … | head` closes the pipe early. The work goes on unseen, so that the exit code is still its result.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exit(COULD_NOT_RUN);
  });
}

try {
  await createProgram().parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) console.error(error instanceof Error ? error.message : error);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : COULD_NOT_RUN;
}

#!/usr/bin/env node
import { CommanderError } from 'commander';
import { COULD_NOT_RUN } from './terminal.js';
import { createProgram } from './program.js';

// `fhir-gateway … | head` closes the pipe early, which is no fault.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? process.exitCode : COULD_NOT_RUN),
);

try {
  await createProgram().parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) console.error(error instanceof Error ? error.message : error);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : COULD_NOT_RUN;
}

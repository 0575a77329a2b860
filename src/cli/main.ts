#!/usr/bin/env node
import { CommanderError } from 'commander';
import { COULD_NOT_RUN, onReloadSignal } from './terminal.js';
import { createProgram } from './program.js';

// A gateway goes on without its log, and counts the lines that it drops.
let isServing = false;

// `fhir-gateway … | head` closes the pipe early. The work goes on unseen, so that the exit code is still its result.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && !isServing) process.exit(COULD_NOT_RUN);
  });
}

try {
  await createProgram()
    .hook('preAction', (_program, command) => {
      isServing = command.name() === 'serve';
      // While the gateway's code loads, a reload has nothing to do: the configuration is still to be read.
      if (isServing) onReloadSignal(() => undefined);
    })
    .parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) console.error(error instanceof Error ? error.message : error);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : COULD_NOT_RUN;
}

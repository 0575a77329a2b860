// The options that several commands share.
import { InvalidArgumentError, Option, type Command } from 'commander';

export const config = (): Option =>
  new Option('-c, --config <file>', 'the configuration (default: GATEWAY_CONFIG, or the bundled one)');
export const format = (): Option =>
  new Option('--format <format>', 'how to print the result').choices(['text', 'json']).default('text');
export const many = (flags: string, description: string): Option =>
  new Option(flags, `${description}; may be repeated`).argParser((value, earlier: string[] | undefined) => [
    ...(earlier ?? []),
    value,
  ]);

export const url = (description: string): Option =>
  new Option('--url <url>', description).env('GATEWAY_URL').default('http://127.0.0.1:8080');
export const token = (): Option =>
  new Option('--token <secret>', 'an API key or OAuth token; better given in the environment').env('GATEWAY_TOKEN');
export const preview = (): Option =>
  new Option('--preview <preview>', 'from a dry run: take only what that counted, and nothing overtaken since');
export const whole = (flags: string, description: string, min: number): Option =>
  new Option(flags, description).argParser((text) => {
    if (!/^\d+$/.test(text) || Number(text) < min)
      throw new InvalidArgumentError(`It must be a whole number from ${min}.`);
    return Number(text);
  });

/** Adds a command whose help has examples and exit codes. */
export function addCommand(
  parent: Command,
  name: string,
  description: string,
  examples: string[],
  exits: string,
): Command {
  const lines = examples.map((example) => `  fhir-gateway ${example}`);
  return parent
    .command(name)
    .description(description)
    .addHelpText('after', `\nExamples:\n${lines.join('\n')}\n\nExit code: ${exits}, 2 could not run.`);
}

// The commands and their options. Each command's code is loaded only when it runs, so that all of them start fast.
import { Command, Option } from 'commander';
import { packageVersion } from '../config/package-version.js';
import type { Formatted } from './terminal.js';
import type { ValidateOptions } from './validate.js';

const config = (): Option =>
  new Option('-c, --config <file>', 'the configuration (default: GATEWAY_CONFIG, or the bundled one)');
const format = (): Option =>
  new Option('--format <format>', 'how to print the result').choices(['text', 'json']).default('text');
const many = (flags: string, description: string): Option =>
  new Option(flags, `${description}; may be repeated`).argParser((value, earlier: string[] | undefined) => [
    ...(earlier ?? []),
    value,
  ]);

export function createProgram(): Command {
  const program = new Command('fhir-gateway')
    .description('Validates FHIR messages, stores them and routes them to queues.')
    .version(packageVersion())
    .showHelpAfterError('Add --help for the options and examples.')
    .exitOverride();
  const command = (name: string, description: string, examples: string[], exits: string): Command =>
    program
      .command(name)
      .description(description)
      .addHelpText(
        'after',
        `\nExamples:\n${examples.map((example) => `  fhir-gateway ${example}`).join('\n')}\n\nExit code: ${exits}, 2 could not run.`,
      );

  command('serve', 'run the gateway', ['serve', 'serve --config gateway.yaml'], '0 stopped cleanly, 1 crashed')
    .addOption(config())
    .action(async (options: { config?: string }) => (await import('./serve.js')).serve(options));

  command(
    'validate',
    'validate resources or messages, offline',
    [
      'validate message.json --channel patient-admin',
      'validate messages/ --fhir-version 5.0.0 --ig guide.tgz --strict',
    ],
    '0 valid, 1 invalid',
  )
    .argument('<files...>', 'JSON or XML files, folders of them, or - for standard input')
    .addOption(
      new Option('--channel <name>', 'check as this channel would, with its profiles, waivers and routes').conflicts([
        'fhirVersion',
        'ig',
      ]),
    )
    .addOption(config())
    .option('--fhir-version <version>', '4.0.1 (the default), 4.3.0 or 5.0.0')
    .addOption(many('--ig <path>', 'a package.tgz, folder or file of definitions, or bundled:NAME'))
    .addOption(many('--profile <url>', 'a profile that each file must meet'))
    .option('--strict', "refuse all that HL7's reference validator refuses")
    .option('-v, --verbose', 'also show what could not be checked')
    .addOption(format())
    .action(async (files: string[], options: ValidateOptions) =>
      (await import('./validate.js')).validate(files, options),
    );

  command(
    'check-config',
    'report what a configuration loads, routes and cannot enforce',
    ['check-config --config gateway.yaml'],
    '0 valid',
  )
    .addOption(config())
    .addOption(format())
    .action(async (options: Formatted & { config?: string }) =>
      (await import('./check-config.js')).checkConfig(options),
    );

  return program;
}

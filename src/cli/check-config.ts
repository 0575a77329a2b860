import { validityOf } from '../config/certificates.js';
import { loadChannels, loadConfig, misspeltIn, type Config } from '../config/load-config.js';
import { risksIn } from '../config/risks.js';
import { wayOutOf } from '../delivery/ways-out.js';
import { channelsUsedBy, type ListenerSettings } from '../hl7v2/listener.js';
import { kindsOf } from '../hl7v2/message-kinds.js';
import { CALLBACK_PATH } from '../http/access/sign-in.js';
import { checkExposure } from '../http/server.js';
import { encodingAt } from '../journal/open-journal.js';
import type { Channel, ProfileMap, Route } from '../messaging/channel.js';
import { defectsOf } from '../messaging/open-channel.js';
import { describeDestination, reportDestinations } from './destinations.js';
import { FAILED, plural, print, printJson, type Formatted } from './terminal.js';

export type CheckConfigOptions = Formatted & { config?: string; connect?: boolean };

export async function checkConfig(options: CheckConfigOptions): Promise<void> {
  const config = loadConfig(options.config, process.env);
  checkExposure(config);
  const channels = await loadChannels(config);
  const destinations = await reportDestinations(config, options.connect === true);
  if (destinations.some(({ connection }) => connection?.result === 'failed')) process.exitCode = FAILED;
  const database = await databaseOf(config);
  const summary = {
    file: config.source.file,
    journal: config.databaseUrl === undefined ? 'sqlite' : 'postgres',
    database: database && { encoding: database.encoding, problem: database.problem },
    delivery: config.amqpUrl.length === 0 ? 'pull' : 'amqp',
    clients: config.clients.map(({ name }) => name),
    queues: config.queues.map(({ name }) => {
      const { via, isOrdered, isTracked } = wayOutOf(config, name);
      return { name, via, ordered: isOrdered, isTracked };
    }),
    destinations,
    alerts: config.alerts.map(({ name }) => name),
    listeners: config.hl7v2.map((listener) => {
      const { name, host, port, client, timeZone, patientChannel, visitChannel, labChannel, otherChannel } = listener;
      return {
        name,
        host,
        port,
        client,
        timeZone,
        patientChannel,
        visitChannel,
        labChannel,
        otherChannel,
        types: kindsOf(listener),
      };
    }),
    warnings: [
      ...warningsOf(config),
      ...misspeltIn(config, channels),
      ...(database?.warning === undefined ? [] : [database.warning]),
    ],
  };
  if (options.format === 'json') {
    const described = channels.map((channel) => {
      const { name, path, fhirVersion, validation, profiles, waive, routes, validator } = channel;
      return {
        name,
        path,
        fhirVersion,
        validation,
        packages: validator.packages,
        profiles,
        waive,
        routes,
        unenforceable: defectsOf(channel),
      };
    });
    printJson({ ...summary, channels: described });
    return;
  }
  print(
    `${summary.file} is valid. Journal: ${summary.journal}. Delivery: ${summary.delivery}. Clients: ${summary.clients.join(', ') || 'none, so open'}.`,
  );
  if (database?.encoding !== undefined) print(`The database's encoding is ${database.encoding}.`);
  if (database?.problem !== undefined) print(`The database's encoding was not checked. ${database.problem}`);
  if (config.oauth?.console !== undefined)
    print(
      `People sign in at ${config.oauth.issuer}. Register this redirect address there: ${config.publicUrl ?? `${config.tls ? 'https' : 'http'}://${config.host}:${config.port}`}${CALLBACK_PATH}`,
    );
  for (const channel of channels) print(`\n${describe(channel).join('\n')}`);
  for (const listener of config.hl7v2) print(`\n${describeListener(listener).join('\n')}`);
  if (summary.queues.length > 0) print('');
  for (const { name, via, ordered, isTracked } of summary.queues) {
    print(`Queue ${name}: via ${via}${ordered ? ', ordered' : ''}${isTracked ? ', tracked' : ''}`);
    for (const line of destinations.filter(({ queue }) => queue === name).flatMap(describeDestination))
      print(`  ${line}`);
  }
  if (options.connect === true && destinations.length === 0) print('\nNo queue has a destination to connect to.');
  if (summary.alerts.length > 0)
    print(`\nAlerts go to: ${summary.alerts.join('; ')}. Try them with fhir-gateway alerts test.`);
  for (const warning of summary.warnings) print(`\nWarning: ${warning}`);
}

/** A file is often checked where its database cannot be reached, so that is no failure. */
async function databaseOf({
  databaseUrl,
}: Config): Promise<{ encoding?: string; warning?: string; problem?: string } | undefined> {
  if (databaseUrl === undefined) return undefined;
  return encodingAt(databaseUrl).catch((error: unknown) => ({ problem: (error as Error).message }));
}

function warningsOf(config: Config): string[] {
  const { source } = config;
  return [
    ...risksIn(config).map(([path, risk]) => source.describe(path, risk)),
    ...validityOf(config).flatMap(({ path, problem }) => (problem === undefined ? [] : source.describe(path, problem))),
  ];
}

function describe(channel: Channel): string[] {
  const { name, path, fhirVersion, validation, validator, profiles, waive, routes, callbacks } = channel;
  const section = (title: string, lines: string[]): string[] =>
    lines.length === 0 ? [] : [`  ${title}`, ...lines.map((line) => `    ${line}`)];
  return [
    `Channel ${name}: FHIR ${fhirVersion} at ${path.join(', ')}; validation: ${validation}`,
    ...section(
      'Loaded',
      validator.packages.map(
        (own) =>
          `${own.name}${own.version === undefined ? '' : `#${own.version}`} (${plural(own.definitions, 'definition')})`,
      ),
    ),
    ...section('Profiles', profileLines(profiles)),
    ...section('Routes', routes.map(routeLine)),
    ...section(
      'Waived',
      waive.map((waiver) =>
        Object.entries(waiver)
          .map(([key, values]: [string, string[]]) => `${key} ${values.join(', ')}`)
          .join('; '),
      ),
    ),
    ...section(
      'Callbacks',
      callbacks.map(({ url }) => url),
    ),
    ...section('Unenforceable', defectsOf(channel)),
  ];
}

function describeListener(listener: ListenerSettings): string[] {
  const { name, host, port, timeZone } = listener;
  const { mapped, others, otherChannel, queries } = kindsOf(listener);
  const ways = `${port === undefined ? '' : `MLLP on ${host}:${port} and `}POST /hl7v2/${name}`;
  return [
    `Listener ${name}: HL7 v2 by ${ways}, in ${timeZone}; to ${[...new Set(channelsUsedBy(listener))].join(' and ')}`,
    ...mapped.map(({ channel, types }) => `  Mapped to FHIR on ${channel}: ${types.join(', ')}`),
    `  Other types: ${others}${otherChannel === undefined ? '' : ` on ${otherChannel}, except ACK and the queries ${queries.join(', ')}, which are refused`}`,
    "  The mappings have not met a real Portuguese hospital's or laboratory's feed.",
  ];
}

function profileLines(profiles: ProfileMap): string[] {
  return Object.entries(profiles).map(([type, urls]) => `${type}: ${urls?.join(', ') ?? 'no profile'}`);
}

function routeLine({ event, queue, payload, system, when, format, reply, category, profiles }: Route): string {
  const notes = [
    queue && payload,
    system && `system ${system}`,
    when && `when ${when}`,
    format === 'original' && 'original format',
    reply === 'consumer' && 'the consumer replies',
    category !== 'consequence' && category,
    ...profileLines(profiles),
  ];
  return `${event.join(', ')} -> ${queue ?? 'dropped'} (${notes.filter(Boolean).join('; ') || 'stored only'})`;
}

// The channels that the benchmark's messages go to.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { packagePath } from '../src/own-package.js';

/** As in the configuration, without a name, a path or routes. */
export interface ChannelRules {
  fhirVersion: string;
  packages?: string[];
  profiles?: Record<string, string>;
}

export interface BenchChannel {
  name: string;
  rules: ChannelRules;
}

export const PLAIN: BenchChannel = { name: 'plain R4', rules: { fhirVersion: '4.0.1' } };

export const PATIENT_ADMIN: BenchChannel = {
  name: 'the patient administration profiles',
  rules: {
    fhirVersion: '4.3.0',
    packages: ['bundled:patient-admin'],
    profiles: {
      MessageHeader: 'http://example.com/fhir/hl7pt/StructureDefinition/MessageHeader-Pt',
      Patient: 'http://example.com/fhir/hl7pt/StructureDefinition/Patient-Pt',
    },
  },
};

export function bundledChannels(): (ChannelRules & { name: string })[] {
  const text = readFileSync(packagePath('config/gateway.yaml'), 'utf8');
  return (parse(text) as { channels: (ChannelRules & { name: string })[] }).channels;
}

/** With its profiles, its waivers and its kind of response. */
export function bundledChannel(name: string): BenchChannel {
  const all = bundledChannels();
  const rules = all.find((channel) => channel.name === name);
  if (rules === undefined)
    throw new Error(`There is no bundled channel ${name}; use ${all.map((channel) => channel.name).join(', ')}`);
  return { name: `the ${name} channel`, rules };
}

/** The rules as a channel at the root, which sends every message whole to one queue. */
export function channelTo(queue: string, rules: object): { routes: object[] } & Record<string, unknown> {
  return { ...rules, name: 'bench', path: '/', routes: [{ event: '*', queue, payload: 'message' }] };
}

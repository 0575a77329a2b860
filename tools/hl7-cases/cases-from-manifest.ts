// Reads the validator's cases from a checkout of https://github.com/FHIR/fhir-test-cases.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A case as tools/conformance.ts reads it. */
export interface Case {
  name: string;
  file: string;
  fhirVersion: string;
  supporting: string[];
  profile: string | null;
  expectedErrors: number;
  errorLocations: string[];
}

export type Chosen = [name: string, file: string, fhirVersion: string];

interface Outcome {
  issue?: { severity: string; expression?: string[] }[];
}

/** The Java validator's result: a file under `outcomes/`, or one of two older forms that stand in the manifest. */
type Recorded = string | { outcome?: Outcome; errorCount?: number; output?: string[] };

interface Step {
  supporting?: string[];
  java?: Recorded;
}

interface Entry extends Step {
  name: string;
  file: string;
  version?: string;
  /** Another name for `supporting`. */
  profiles?: string[];
  profile?: Step & { source: string };
}

// The manifest gives some entries the same name, so our names for those end in the format or the release.
const DISTINCTION = /-(json|xml|R4|R4B|R5)$/;
const PROFILE_STEP = /#profile$/;

const readJson = (path: string): unknown => JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''));

function errorsIn(recorded: Recorded, folder: string): Pick<Case, 'expectedErrors' | 'errorLocations'> {
  const result =
    typeof recorded === 'string' ? { outcome: readJson(join(folder, 'outcomes', recorded)) as Outcome } : recorded;
  if (result.outcome === undefined) {
    // Such a line is "ERROR: Patient.name[0]: text". The oldest have no severity, and are errors.
    const lines = (result.output ?? []).filter((line) => !/^(WARNING|INFORMATION): /.test(line));
    return {
      expectedErrors: result.errorCount ?? 0,
      errorLocations: lines.flatMap((line) => /^(?:ERROR: |FATAL: )?([A-Z][a-z]\S*): /.exec(line)?.[1] ?? []),
    };
  }
  const errors = (result.outcome.issue ?? []).filter(({ severity }) => severity === 'error' || severity === 'fatal');
  return {
    expectedErrors: errors.length,
    errorLocations: errors.flatMap(({ expression }) => expression?.[0]?.replace(/\/\*.*?\*\//g, '') ?? []),
  };
}

/** `NAME` is an entry's check against FHIR itself, and `NAME#profile` is its check against its profile. */
export function casesFromManifest(folder: string, chosen: readonly Chosen[]): Case[] {
  const entries = (readJson(join(folder, 'manifest.json')) as { 'test-cases': Entry[] })['test-cases'];
  return chosen.map(([name, file, fhirVersion]) => {
    const entryName = name.replace(PROFILE_STEP, '');
    const entry = entries.find(
      (candidate) =>
        [entryName, entryName.replace(DISTINCTION, '')].includes(candidate.name) &&
        candidate.file === file &&
        fhirVersion.startsWith(candidate.version ?? '5.0'),
    );
    const profile = PROFILE_STEP.test(name) ? entry?.profile : undefined;
    const recorded = (PROFILE_STEP.test(name) ? profile : entry)?.java;
    if (entry === undefined || recorded === undefined)
      throw new Error(`The manifest has no result of the Java validator for ${name} (${file}, FHIR ${fhirVersion})`);
    return {
      name,
      file,
      fhirVersion,
      supporting: [...new Set([entry.supporting, entry.profiles, profile?.supporting].flatMap((files) => files ?? []))],
      profile: profile?.source ?? null,
      ...errorsIn(recorded, folder),
    };
  });
}

export const filesOf = ({ file, supporting, profile }: Case): string[] => [
  ...new Set([file, ...supporting, ...(profile === null ? [] : [profile])]),
];

/** A hash of which files each case uses, and of its verdict. It shows that two lists agree without holding either. */
export function digestOf(cases: readonly Case[]): string {
  const facts = cases.map((one) => [
    one.name,
    one.fhirVersion,
    one.file,
    one.profile,
    filesOf(one).sort(),
    one.expectedErrors > 0,
  ]);
  return createHash('sha256').update(JSON.stringify(facts)).digest('hex');
}

export const FHIR_VERSIONS = ['4.0.1', '4.3.0', '5.0.0'] as const;

export type FhirVersion = (typeof FHIR_VERSIONS)[number];

export const RELEASE_NAMES: Record<FhirVersion, string> = { '4.0.1': 'R4', '4.3.0': 'R4B', '5.0.0': 'R5' };

export const CORE_URL = 'http://hl7.org/fhir/StructureDefinition/';

/** Reads `4.0.1`, `4.0` (as in a media type) or `R4`. */
export function parseFhirVersion(text: string): FhirVersion | undefined {
  const release = /^(\d+\.\d+)(?:\.\d+)?$/.exec(text)?.[1];
  return FHIR_VERSIONS.find((version) =>
    release === undefined ? RELEASE_NAMES[version] === text.toUpperCase() : version.startsWith(`${release}.`),
  );
}

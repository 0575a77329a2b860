# Bring your own guide: a package is a package.tgz, a folder or one file, named relative to this file.
#   fhir-gateway serve --config examples/own-guide.yaml

channels:
  - name: openmrs
    path: /openmrs
    fhirVersion: 5.0.0
    packages: [../profiles/openmrs]
    profiles:
      RelatedPerson: http://openmrs-fhir-training/fhir/StructureDefinition/openmrs-patient-relationship
    routes:
      - { event: RELATION, queue: openmrs.relations }

  - name: test-patient
    path: /test-patient
    fhirVersion: 5.0.0
    packages: [../profiles/test-patient]
    profiles:
      Patient: http://example.com/fhir/StructureDefinition/test-patient
    waive:
      # Beside the standard marital statuses, the guide requires a value set whose only code is Other.
      - rule: binding-required
        profile: http://example.com/fhir/StructureDefinition/marital-status
    routes:
      - { event: PATIENT, queue: test.patients, payload: message }

  - name: requirements-draft
    path: /requirements-draft
    fhirVersion: 5.0.0
    packages: [bundled:requirements-draft] # replaces R5's own Requirements on this channel
    routes:
      - { event: REQUIREMENTS_PUBLISH, queue: draft.requirements }

# The drill's gateways: the bundled patient channel, with an ordered queue beside two plain ones.
logLevel: warn
delivery:
  maxAttempts: ${MAX_ATTEMPTS}
queues:
  - { name: patient.events, ordered: true }
hl7v2:
  - name: drill
    port: ${MLLP_PORT}
    timeZone: Europe/Lisbon
    patientChannel: patient-admin
    visitChannel: patient-admin
    identifierSystems: { SONHO: 'https://hospital.example.org/sonho' }
channels:
  - name: patient-admin
    path: /
    fhirVersion: 4.3.0
    packages: [bundled:patient-admin]
    profiles:
      MessageHeader: http://example.com/fhir/hl7pt/StructureDefinition/MessageHeader-Pt
      Patient: http://example.com/fhir/hl7pt/StructureDefinition/Patient-Pt
    routes:
      - { event: PATIENT_NEW, queue: patient.new }
      - { event: PATIENT_UPDATE, queue: patient.update }
      - { event: [PATIENT_NEW, PATIENT_UPDATE], queue: patient.events }
      - { event: PATIENT_MERGE, queue: patient.events, payload: message }

# The drill's gateways: the bundled patient channel, with a tracked, ordered queue beside two plain ones.
logLevel: warn
queues:
  - name: patient.events
    ordered: true
    receipts: true
    # Poison dies quickly, and so would a good message that is blamed for an outage or a crash.
    retry: { attempts: 3, firstDelaySeconds: 0.05, maxDelaySeconds: 0.5 }
hl7v2:
  - name: drill
    port: ${MLLP_PORT}
    timeZone: Europe/Lisbon
    patientChannel: patient-admin
    visitChannel: patient-admin
    patientNumber: { authority: SONHO, type: NS }
    facility: HVALE
    processingIds: [P]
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

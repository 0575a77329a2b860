# yaml-language-server: $schema=./gateway.schema.json
# Check changes with: fhir-gateway check-config --config gateway.yaml
# Paths are relative to this file. ${NAME} reads the environment, and ${file:path} a file.

# host: 127.0.0.1 # any other address needs clients, below
# port: 8080
# publicUrl: https://gateway.example.org # how senders and consumers reach the gateway
dataDir: ./data # the SQLite journal
# databaseUrl: ${DATABASE_URL} # PostgreSQL instead, which several gateways can share
# amqpUrl: ${AMQP_URL} # RabbitMQ; without it, consumers pull over HTTP

# With no clients, anyone on this machine may do anything. fhir-gateway keygen makes a key and its hash.
# clients:
#   - name: admissions
#     keys: [sha256:…]
#     send: { channels: [patient-admin], events: ['PATIENT_*'], sources: [https://hospital.example.org/fhir] }
#   - name: registry
#     keys: [sha256:…]
#     consume: ['patient.*']
#   - name: on-call
#     keys: [sha256:…]
#     operate: true

queues:
  # One patient's events are handled in order, and different patients side by side.
  # With receipts, the journal holds each delivery until its consumer has said what became of it.
  - { name: patient.events, ordered: true, receipts: true }
  # For a system that reads no queue, add a route and a destination: webhook, process-message or mllp.
  # - { name: vendor, ordered: true, via: webhook, to: { url: 'https://vendor.example.org/hook', secrets: ['${HOOK_SECRET}'] } }

# alerts: # who is told of trouble; try it with fhir-gateway alerts test
#   - { webhook: '${CHAT_URL}', format: slack }

hl7v2: # remove this if nobody sends HL7 v2
  - name: sonho # takes POST /hl7v2/sonho
    # port: 2575 # and MLLP
    # For admissions and other visits, also copy the channel `visit` from the package's config/gateway.yaml.
    timeZone: Europe/Lisbon
    # The ids of patients and visits rest on these two, so set them before the first message.
    patientNumber: { authority: SONHO, type: NS } # the one number of PID-3 that is the patient's identity
    facility: HVALE # your hospital, as MSH-4 names it
    processingIds: [P] # training and debugging data is rejected
    identifierSystems: { SONHO: 'https://hospital.example.org/sonho' }

channels:
  - name: patient-admin
    path: [/, /fhir] # messages go to <path>/$process-message
    fhirVersion: 4.3.0 # 4.0.1, 4.3.0 or 5.0.0
    packages: [bundled:patient-admin] # or a package.tgz, a folder or a file of your own
    profiles: # each entry of the type must meet its profile
      MessageHeader: http://example.com/fhir/hl7pt/StructureDefinition/MessageHeader-Pt
      Patient: http://example.com/fhir/hl7pt/StructureDefinition/Patient-Pt
    validation: enforce # warn: report every issue and let the message through
    waive: # these errors become warnings
      # The guide puts two of its extensions where their own contexts forbid them.
      - rule: extension-context
        profile:
          - http://example.com/fhir/hl7pt/StructureDefinition/Notes-pt
          - http://example.com/fhir/hl7pt/StructureDefinition/address-pt
      # - { element: MessageHeader.sender.display, source: DEV/ADT }
    responseEvent: '{event}_RESPONSE'
    # callbacks: [https://hospital.example.org/fhir/] # where async=true responses may be posted
    routes: # every matching route gets the message
      # There is no order between queues, so all events about a patient's identity share one.
      - event: [PATIENT_NEW, PATIENT_UPDATE] # a code, a list, or a pattern with *
        queue: patient.events # gets each focus resource
      - event: [PATIENT_MERGE, PATIENT_LINK, PATIENT_UNLINK]
        queue: patient.events
        payload: message # the whole Bundle, as these need both patients
      - event: PATIENT_SEARCH
        queue: patient.search
        reply: consumer # the sender gets the consumer's reply
        category: currency # the same search in a new Bundle is processed again
        profiles: { Patient: null } # the Patient in a search is partial

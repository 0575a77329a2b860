# The gateways of the drill's run with destinations. The receivers are in the drill's own process.
logLevel: warn
queues:
  - name: vendor
    ordered: true
    via: webhook
    retry: &retry { attempts: 3, firstDelaySeconds: 0.05, maxDelaySeconds: 0.5 }
    to:
      url: http://127.0.0.1:${WEBHOOK_PORT}/hook
      secrets: ['${file:hook.secret}']
      oauth: { tokenUrl: '${TOKEN_URL}', clientId: gateway, clientSecret: drill }
      timeoutSeconds: ${TIMEOUT_SECONDS}
  - name: radiology
    ordered: true
    via: mllp
    retry: *retry
    concurrency: 2
    to:
      host: 127.0.0.1
      port: ${RADIOLOGY_PORT}
      tls: { caFile: radiology.crt, certFile: gateway.crt, keyFile: gateway.key }
      timeoutSeconds: ${TIMEOUT_SECONDS}
hl7v2:
  - name: drill
    port: ${MLLP_PORT}
    timeZone: Europe/Lisbon
    patientChannel: patient-admin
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
      - { event: [PATIENT_NEW, PATIENT_UPDATE], queue: vendor }
      - { event: PATIENT_MERGE, queue: vendor, payload: message }
      - { event: '*', queue: radiology, format: original }

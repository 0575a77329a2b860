# yaml-language-server: $schema=./gateway.schema.json
# The bundled configuration: one channel for each guide. docs/configuration.md has every key,
# and docs/profiles.md the reason for each waiver.

channels:
  - name: patient-admin
    path: [/, /fhir]
    fhirVersion: 4.3.0
    packages: [bundled:patient-admin]
    profiles:
      MessageHeader: http://example.com/fhir/hl7pt/StructureDefinition/MessageHeader-Pt
      Patient: http://example.com/fhir/hl7pt/StructureDefinition/Patient-Pt
    waive:
      # PTPatient asks for notes, but the extension's only context is Encounter.
      - rule: extension-context
        element: Patient.extension
        profile: http://example.com/fhir/hl7pt/StructureDefinition/Notes-pt
      # The birthplace extension holds an address extension, whose only context is Address.
      - rule: extension-context
        element: Patient.extension.extension
        profile: http://example.com/fhir/hl7pt/StructureDefinition/address-pt
    responseEvent: '{event}_RESPONSE'
    routes:
      # There is no order between these queues: a consumer can get an update before its PATIENT_NEW, and must compare
      # x-fhir-sequence. For a new deployment, take the one ordered queue that fhir-gateway init writes.
      - { event: PATIENT_NEW, queue: patient.new }
      - { event: PATIENT_UPDATE, queue: patient.update }
      # These need both patients, so their consumers get the whole message.
      - { event: PATIENT_MERGE, queue: patient.merge, payload: message }
      - { event: PATIENT_LINK, queue: patient.link, payload: message }
      - { event: PATIENT_UNLINK, queue: patient.unlink, payload: message }
      - event: PATIENT_SEARCH
        queue: patient.search
        reply: consumer
        category: currency
        profiles: { Patient: null } # the Patient in a search is partial
      - event: [EMERGENCY_ADMISSION, EMERGENCY_UPDATE, EMERGENCY_UPDATE_TRIAGE, EMERGENCY_UPDATE_PATIENT_CALL]
        queue: emergency

  - name: visit
    path: /visit
    fhirVersion: 4.0.1
    packages: [bundled:visit]
    profiles:
      Patient: https://hl7.pt/fhir/patient-visit/StructureDefinition/PTPatient
      Location: https://hl7.pt/fhir/patient-visit/StructureDefinition/PTLocation
      PractitionerRole: https://hl7.pt/fhir/patient-visit/StructureDefinition/PTPractitionerRole
    waive:
      # The guide's own messages use these five elements, which it prohibits.
      - { rule: prohibited, element: [Patient.address.text, Patient.address.type] }
      - { rule: prohibited, element: [Location.identifier.system, Location.mode, Location.partOf.reference] }
      # A role may have neither a coding nor a text, so no role could be stated.
      - { rule: prohibited, element: [PractitionerRole.code.coding, PractitionerRole.code.text] }
      # The city of birth is fixed to "http://ine.pt".
      - { rule: fixed-value, element: Patient.extension.valueAddress.city }
    responseIssues: summary # one by one, the waived warnings are longer than the message
    reusedIds: accept # the guide's A02, A03 and A13 share one MessageHeader.id
    routes:
      - event: [ADT^A01, ADT^A02, ADT^A03, ADT^A04, ADT^A08, ADT^A11, ADT^A12, ADT^A13]
        queue: visit.adt
        payload: message
      # Pre-admissions, changes of class, leaves, and accounts and visits that are merged or moved.
      - event: [ADT^A05, ADT^A38, ADT^A06, ADT^A07, ADT^A21, ADT^A22, ADT^A35, ADT^A44, ADT^A45]
        queue: visit.adt
        payload: message

  - name: core
    path: /core
    fhirVersion: 4.0.1
    packages: [bundled:core] # add hl7.fhir.pt.core.tgz to check the profiles that these refer to as well
    profiles:
      Patient: http://hl7.pt/fhir/core/StructureDefinition/176c7c2b-865c-4942-9bd6-cfaa04678d10
      RelatedPerson: http://hl7.pt/fhir/core/StructureDefinition/52d49cef-b06f-4aa7-859d-26a002df32c1
      ServiceRequest: http://hl7.pt/fhir/core/StructureDefinition/PTServiceRequest
      RequestGroup: http://hl7.pt/fhir/core/StructureDefinition/PTRequestGroup
      Specimen: http://hl7.pt/fhir/core/StructureDefinition/PTSpecimen
      DiagnosticReport: http://hl7.pt/fhir/core/StructureDefinition/PTDiagnosticReportLaboratory
      DocumentReference: http://hl7.pt/fhir/core/StructureDefinition/PTDocumentReference
      Location: http://hl7.pt/fhir/core/StructureDefinition/PTLocationMF
    waive:
      # The guide fixes wrong URIs for SNOMED CT and LOINC, so the right ones would fail.
      - {
          rule: fixed-value,
          element: [Specimen.collection.bodySite.coding.system, DocumentReference.type.coding.system],
        }
      # Its laboratory Observation, in the official package, does the same, and for UCUM too.
      - rule: fixed-value
        element: [Observation.code.coding.system, Observation.method.coding.system, Observation.valueQuantity.system]
        profile: http://hl7.pt/fhir/core/StructureDefinition/PTObservationLaboratory
      # The city of birth is fixed to "http://ine.pt".
      - { rule: fixed-value, element: Patient.extension.valueAddress.city }
    routes:
      # The guide names no events, so these are the gateway's own. The resources lean on the patient and
      # the encounter beside them, so most consumers get the whole message.
      - { event: [ORDER, ORDER_GROUP], queue: core.orders, payload: message }
      - { event: SPECIMEN, queue: core.specimens, payload: message }
      - { event: LAB_REPORT, queue: core.reports, payload: message }
      - { event: DOCUMENT, queue: core.documents, payload: message }
      - { event: RELATED_PERSON, queue: core.related-persons, payload: message }
      - { event: LOCATION, queue: core.locations }

  - name: adr
    path: /adr
    fhirVersion: 5.0.0
    packages: [bundled:adr]
    profiles:
      MedicationStatement: https://hl7.pt/fhir/ADR/StructureDefinition/InformacaoMedicamento
    routes:
      - { event: ADR, queue: adr.reports, payload: message }

  - name: products
    path: /products
    fhirVersion: 5.0.0
    # packages: [bundled:requirements-draft] # the Requirements that came after R5, in place of R5's
    routes:
      - { event: PRODUCT_MERGE, queue: products.merge, payload: message, reply: consumer }
      - { event: REQUIREMENTS_PUBLISH, queue: products.requirements }

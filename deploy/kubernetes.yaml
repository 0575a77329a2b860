# Two gateways that share PostgreSQL and RabbitMQ. docs/service.md says what to change, and how to make the Secret.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fhir-gateway
data:
  gateway.yaml: |
    publicUrl: https://gateway.example.org
    # trustedProxies: [10.0.0.0/24] # the addresses of your ingress
    limits: { threads: 1 } # the default is taken from the node's cores, and not from the pod's request

    encryptionKeys:
      - { id: first, key: '${file:/run/secrets/fhir-gateway/journal-key}' }

    clients:
      - name: admissions
        keys: ['${file:/run/secrets/fhir-gateway/admissions-hash}']
        send: { channels: [patient-admin], events: ['PATIENT_*'], sources: [https://hospital.example.org/fhir] }
      - name: registry
        keys: ['${file:/run/secrets/fhir-gateway/registry-hash}']
        consume: [patient.events]
      - name: on-call
        keys: ['${file:/run/secrets/fhir-gateway/on-call-hash}']
        operate: true

    channels:
      - name: patient-admin
        path: [/, /fhir]
        fhirVersion: 4.3.0
        packages: [bundled:patient-admin]
        profiles:
          MessageHeader: http://example.com/fhir/hl7pt/StructureDefinition/MessageHeader-Pt
          Patient: http://example.com/fhir/hl7pt/StructureDefinition/Patient-Pt
        waive: # the guide puts two of its extensions where their own contexts forbid them
          - rule: extension-context
            profile:
              - http://example.com/fhir/hl7pt/StructureDefinition/Notes-pt
              - http://example.com/fhir/hl7pt/StructureDefinition/address-pt
        responseEvent: '{event}_RESPONSE'
        routes:
          - { event: [PATIENT_NEW, PATIENT_UPDATE], queue: patient.events }
          - { event: [PATIENT_MERGE, PATIENT_LINK, PATIENT_UNLINK], queue: patient.events, payload: message }

    queues:
      - { name: patient.events, ordered: true, receipts: true }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fhir-gateway
spec:
  replicas: 2
  # A new version may migrate the journal, so the older version must have stopped.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: fhir-gateway }
  template:
    metadata:
      labels: { app: fhir-gateway }
    spec:
      automountServiceAccountToken: false
      # This covers the pause before the stop, and the nine seconds that the gateway may take.
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000 # the image's user, node
        runAsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: gateway
          image: registry.example.org/fhir-message-gateway:0.2.0 # build it from the Dockerfile
          env:
            - { name: GATEWAY_CONFIG, value: /etc/fhir-gateway/gateway.yaml }
            - { name: DATABASE_URL_FILE, value: /run/secrets/fhir-gateway/database-url }
            - { name: AMQP_URL_FILE, value: /run/secrets/fhir-gateway/amqp-url }
          ports:
            - { name: http, containerPort: 8080 }
          # The port opens only after the guides are loaded and the journal is migrated.
          startupProbe:
            httpGet: { path: /health/live, port: http }
            periodSeconds: 2
            failureThreshold: 300
          # A restart does not mend a database that is down, so only readiness depends on it.
          livenessProbe:
            httpGet: { path: /health/live, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /health/ready, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # The gateway closes its port at SIGTERM, and the Service needs a moment to stop sending to it.
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: '1', memory: 640Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/fhir-gateway, readOnly: true }
            - { name: secrets, mountPath: /run/secrets/fhir-gateway, readOnly: true }
      volumes:
        - { name: config, configMap: { name: fhir-gateway } }
        - { name: secrets, secret: { secretName: fhir-gateway } }
---
apiVersion: v1
kind: Service
metadata:
  name: fhir-gateway
spec:
  selector: { app: fhir-gateway }
  ports:
    - { name: http, port: 8080, targetPort: http }

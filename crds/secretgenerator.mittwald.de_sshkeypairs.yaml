# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: sshkeypairs.secretgenerator.mittwald.de
spec:
  group: secretgenerator.mittwald.de
  scope: Namespaced
  names:
    kind: SSHKeyPair
    listKind: SSHKeyPairList
    plural: sshkeypairs
    singular: sshkeypair
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Status
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          description: Keeps a Secret of the same name with an SSH key pair.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              properties:
                length:
                  description: "Bits of the RSA key, raised to 2048 if fewer. Default: `--ssh-key-length`."
                  type: string
                privateKey:
                  description: An unencrypted private key to use instead of a new one.
                  type: string
                type:
                  description: "The Secret's type, set when it is created. Default: `Opaque`."
                  type: string
                data:
                  description: Further keys of the Secret, in plain text.
                  type: object
                  additionalProperties:
                    type: string
                forceRegenerate:
                  description: Replace all values once each time the spec changes.
                  type: boolean
            status:
              type: object
              properties:
                secret:
                  description: Reference to the Secret.
                  type: object
                  properties:
                    apiVersion:
                      type: string
                    kind:
                      type: string
                    namespace:
                      type: string
                    name:
                      type: string
                    uid:
                      type: string
                    resourceVersion:
                      type: string
                    fieldPath:
                      type: string
                observedGeneration:
                  description: The last generation of the spec that was served.
                  type: integer
                  format: int64
                conditions:
                  description: "`Ready`, with the cause if it is false."
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        type: string
                      message:
                        type: string
                        maxLength: 32768
                      lastTransitionTime:
                        type: string
                        format: date-time
                      observedGeneration:
                        type: integer
                        format: int64

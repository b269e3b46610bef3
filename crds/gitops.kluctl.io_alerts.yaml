# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: alerts.gitops.kluctl.io
spec:
  group: gitops.kluctl.io
  scope: Namespaced
  names:
    kind: Alert
    listKind: AlertList
    plural: alerts
    singular: alert
  versions:
    - name: v1beta1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Severity
          type: string
          jsonPath: .spec.severity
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
          description: Posts what happens to the deployments of its namespace to a webhook.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - secretRef
              properties:
                secretRef:
                  type: object
                  required:
                    - name
                  description: Secret with the URL under `address`, and optionally a bearer `token`.
                  properties:
                    name:
                      type: string
                      description: Name of a Secret in the resource's namespace.
                format:
                  default: generic
                  description: Shape of the JSON that is posted.
                  type: string
                  enum:
                    - generic
                    - slack
                selector:
                  description: "Deployments in the Alert's namespace, by label. Default: all."
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must have these values.
                      type: object
                      additionalProperties:
                        type: string
                    matchExpressions:
                      description: Requirements that must all hold.
                      type: array
                      items:
                        type: object
                        required:
                          - key
                          - operator
                        properties:
                          key:
                            type: string
                          operator:
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                          values:
                            type: array
                            items:
                              type: string
                severity:
                  default: info
                  description: "`error`: failure and recovery. `warning`: also drift and approval. `info`: also changes."
                  type: string
                  enum:
                    - info
                    - warning
                    - error
                validationGrace:
                  default: 5m
                  description: How long objects may be unready, as in a rollout, before that counts as a failure.
                  type: string
                  pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$
                suspend:
                  default: false
                  description: Send nothing.
                  type: boolean
            status:
              type: object
              properties:
                observedGeneration:
                  description: The generation that the conditions speak of.
                  type: integer
                  format: int64
                conditions:
                  description: "`Ready`: the address is usable and took the last message."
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

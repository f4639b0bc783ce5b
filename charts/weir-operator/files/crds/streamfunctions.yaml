# Written by `npm run generate` from crds/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamfunctions.weir.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: weir.dev
  scope: Namespaced
  names:
    kind: StreamFunction
    plural: streamfunctions
    singular: streamfunction
    shortNames:
      - sfn
    categories:
      - weir
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.clusterRef.name
        - name: Language
          type: string
          jsonPath: .spec.language
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: A user-defined function for views and queries.
          required:
            - spec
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
                - clusterRef
                - language
              properties:
                clusterRef:
                  type: object
                  required:
                    - name
                  properties:
                    name:
                      type: string
                      description: Its name, in the same namespace.
                      minLength: 1
                      maxLength: 253
                  description: The StreamingCluster that holds the object. It cannot be changed.
                name:
                  type: string
                  description: The SQL name, case kept. By default metadata.name with "_" for "-" and ".". It cannot be changed.
                  minLength: 1
                  maxLength: 63
                schema:
                  type: string
                  description: The SQL schema, which is created if need be. It cannot be changed.
                  minLength: 1
                  maxLength: 63
                  default: public
                adopt:
                  type: boolean
                  description: Take over an object of this name that this resource did not make.
                language:
                  type: string
                  description: The language.
                  enum:
                    - sql
                    - javascript
                    - wasm
                    - rust
                arguments:
                  type: array
                  items:
                    type: object
                    required:
                      - type
                    properties:
                      name:
                        type: string
                        description: Its name.
                        minLength: 1
                        maxLength: 63
                      type:
                        type: string
                        description: An SQL type.
                        minLength: 1
                        maxLength: 4096
                    description: An argument.
                  description: The arguments.
                  maxItems: 100
                returns:
                  type: string
                  description: The SQL type of the result, such as int or struct<key text, value text>.
                  minLength: 1
                  maxLength: 4096
                returnsTable:
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - type
                    properties:
                      name:
                        type: string
                        description: Its name.
                        minLength: 1
                        maxLength: 63
                      type:
                        type: string
                        description: An SQL type.
                        minLength: 1
                        maxLength: 4096
                    description: A column.
                  description: The columns of a function that returns rows.
                  minItems: 1
                  maxItems: 1600
                aggregate:
                  type: boolean
                  description: It is an aggregate.
                code:
                  type: string
                  description: The source text; for wasm, the module in base64.
                  minLength: 1
                  maxLength: 1000000
                configMapRef:
                  type: object
                  required:
                    - name
                    - key
                  properties:
                    name:
                      type: string
                      description: Its name, in the same namespace.
                      minLength: 1
                      maxLength: 253
                    key:
                      type: string
                      description: The key to read.
                      minLength: 1
                      maxLength: 253
                  description: The ConfigMap that holds the code; for wasm, in binaryData, plain or gzipped.
                link:
                  type: string
                  description: "For wasm: the URL of the module, which is read once."
                  minLength: 1
                  maxLength: 2048
                strict:
                  type: boolean
                  description: It is not called when an argument is NULL, and gives NULL.
                timeout:
                  type: string
                  description: The time for one call, from 10ms to 4s. By default 1s. Not for sql.
                  pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                  maxLength: 32
                memoryLimit:
                  type: string
                  description: The memory of its sandbox, from 16Mi to 1Gi. By default 64Mi. Not for sql.
                  minLength: 1
                  maxLength: 2048
                  pattern: ^[0-9]{1,4}[MG]i$
                deletionPolicy:
                  type: string
                  description: What becomes of the function when this resource is deleted.
                  enum:
                    - Delete
                    - Retain
                  default: Delete
              description: The function to define. It cannot be changed or dropped while a view uses it.
              x-kubernetes-validations:
                - rule: has(self.clusterRef) == has(oldSelf.clusterRef) && (!has(self.clusterRef) || self.clusterRef ==
                    oldSelf.clusterRef)
                  message: clusterRef cannot be changed
                - rule: has(self.name) == has(oldSelf.name) && (!has(self.name) || self.name == oldSelf.name)
                  message: name cannot be changed
                - rule: has(self.schema) == has(oldSelf.schema) && (!has(self.schema) || self.schema == oldSelf.schema)
                  message: schema cannot be changed
                - rule: "(has(self.returns) ? 1 : 0) + (has(self.returnsTable) ? 1 : 0) == 1"
                  message: set exactly one of returns, returnsTable
                - rule: "(has(self.code) ? 1 : 0) + (has(self.configMapRef) ? 1 : 0) + (has(self.link) ? 1 : 0) == 1"
                  message: set exactly one of code, configMapRef, link
                - rule: "!has(self.link) || self.language == 'wasm'"
                  message: link is for language wasm
            status:
              type: object
              properties:
                observedGeneration:
                  type: integer
                  description: The generation that this status describes.
                  format: int64
                conditions:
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
                        description: The aspect, such as Ready.
                      status:
                        type: string
                        description: Whether it holds.
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        type: string
                        description: The cause, in one word.
                      message:
                        type: string
                        description: The cause, in a sentence.
                      observedGeneration:
                        type: integer
                        description: The generation it speaks of.
                        format: int64
                      lastTransitionTime:
                        type: string
                        description: When its status last changed.
                        format: date-time
                    description: One aspect of the state.
                  description: Ready is True once all that the spec asks for is in place.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                sqlName:
                  type: string
                  description: The name to use in SQL.
                parallelism:
                  type: integer
                  description: The actors of its widest fragment.
                selector:
                  type: string
                  description: Selects the compute pods, for the scale subresource.
                backfill:
                  type: object
                  required:
                    - percent
                  properties:
                    percent:
                      type: integer
                      description: The share done.
                    rows:
                      type: integer
                      description: The rows read so far.
                      format: int64
                  description: Present while the object, or its replacement, reads the rows that came before it.
                lastReschedule:
                  type: object
                  required:
                    - epoch
                    - movedVnodes
                  properties:
                    epoch:
                      type: integer
                      description: The epoch it committed.
                      format: int64
                    movedVnodes:
                      type: integer
                      description: The vnodes that changed owner, summed over fragments.
                  description: The last barrier that moved vnodes.
                applied:
                  type: object
                  required:
                    - hash
                  properties:
                    id:
                      type: integer
                      description: The id in the catalog; absent while the object is being created.
                      format: int64
                    hash:
                      type: string
                      description: A digest of the definition.
                    fixed:
                      type: array
                      items:
                        type: string
                        description: A digest.
                      description: Digests of the parts that cannot be changed in place.
                    secrets:
                      type: string
                      description: A digest of the versions of the Secrets in use, not of their contents.
                  description: What was last sent to the cluster. For the operator alone.
              description: What the operator last saw.
          x-kubernetes-validations:
            - rule: has(self.spec.name) || size(self.metadata.name) <= 63
              message: "an SQL name has at most 63 characters: shorten metadata.name or set spec.name"

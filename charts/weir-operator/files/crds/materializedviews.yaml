# Written by `npm run generate` from crds/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: materializedviews.weir.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: weir.dev
  scope: Namespaced
  names:
    kind: MaterializedView
    plural: materializedviews
    singular: materializedview
    shortNames:
      - mv
    categories:
      - weir
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.parallelism
          statusReplicasPath: .status.parallelism
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.clusterRef.name
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Parallelism
          type: integer
          jsonPath: .status.parallelism
        - name: Backfill
          type: integer
          jsonPath: .status.backfill.percent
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
          description: A query whose result is kept current, and read over the PostgreSQL protocol.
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
                - query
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
                query:
                  type: string
                  description: One query. After an edit the old view serves until the new one is built.
                  minLength: 1
                  maxLength: 1000000
                onError:
                  type: string
                  description: An expression that fails gives NULL (skip), or stops the view.
                  enum:
                    - skip
                    - fail
                parallelism:
                  type: integer
                  description: "Actors a fragment. 0 follows the cluster: one for each slot of each pod."
                  minimum: 0
                  maximum: 256
                  default: 0
                pool:
                  type: string
                  description: One of the cluster's spec.pools, to run in. A change moves it with no restart.
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                  maxLength: 32
                suspend:
                  type: boolean
                  description: Stops this job alone. Its data stays, and it catches up once this is unset.
                deletionPolicy:
                  type: string
                  description: What becomes of the view when this resource is deleted.
                  enum:
                    - Delete
                    - Retain
                  default: Delete
              description: The view to keep.
              x-kubernetes-validations:
                - rule: has(self.clusterRef) == has(oldSelf.clusterRef) && (!has(self.clusterRef) || self.clusterRef ==
                    oldSelf.clusterRef)
                  message: clusterRef cannot be changed
                - rule: has(self.name) == has(oldSelf.name) && (!has(self.name) || self.name == oldSelf.name)
                  message: name cannot be changed
                - rule: has(self.schema) == has(oldSelf.schema) && (!has(self.schema) || self.schema == oldSelf.schema)
                  message: schema cannot be changed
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

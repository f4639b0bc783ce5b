# Written by `npm run generate` from crds/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamsinks.weir.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: weir.dev
  scope: Namespaced
  names:
    kind: StreamSink
    plural: streamsinks
    singular: streamsink
    shortNames:
      - ssink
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
          description: Sends the changes of a view or a query to another system.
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
                - connector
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
                from:
                  type: string
                  description: The SQL name of a view or table of the same schema.
                  minLength: 1
                  maxLength: 63
                query:
                  type: string
                  description: One query, in place of from.
                  minLength: 1
                  maxLength: 1000000
                primaryKey:
                  type: array
                  items:
                    type: string
                    description: A column.
                    minLength: 1
                    maxLength: 63
                  description: The columns that identify a row downstream.
                  maxItems: 32
                forceAppendOnly:
                  type: boolean
                  description: "Where the target only appends: drop deletes, and send updates as inserts."
                connector:
                  type: object
                  properties:
                    kafka:
                      type: object
                      required:
                        - brokers
                        - topic
                      properties:
                        brokers:
                          type: string
                          description: "The bootstrap servers: host:port, separated by commas."
                          minLength: 1
                          maxLength: 2048
                        topic:
                          type: string
                          description: The topic.
                          minLength: 1
                          maxLength: 2048
                        sasl:
                          type: object
                          required:
                            - mechanism
                            - username
                            - passwordSecretRef
                          properties:
                            mechanism:
                              type: string
                              description: The mechanism.
                              enum:
                                - PLAIN
                                - SCRAM-SHA-256
                                - SCRAM-SHA-512
                            username:
                              type: string
                              description: The user.
                              minLength: 1
                              maxLength: 2048
                            passwordSecretRef:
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
                              description: The Secret that holds the password.
                          description: Logs in by SASL.
                        tls:
                          type: object
                          properties:
                            caSecretRef:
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
                              description: The Secret that holds the authority to trust, in PEM.
                            clientSecretRef:
                              type: object
                              required:
                                - name
                              properties:
                                name:
                                  type: string
                                  description: Its name, in the same namespace.
                                  minLength: 1
                                  maxLength: 253
                              description: A Secret with tls.crt and tls.key, to present to the brokers.
                          description: Connects by TLS. Empty, it trusts the system's authorities.
                        format:
                          type: string
                          description: "What a message means: by default upsert with a primaryKey, else plain, which only appends."
                          enum:
                            - plain
                            - upsert
                            - debezium
                      description: Writes JSON messages to a Kafka topic.
                    postgres:
                      type: object
                      required:
                        - host
                        - database
                        - table
                        - username
                      properties:
                        host:
                          type: string
                          description: The server.
                          minLength: 1
                          maxLength: 2048
                        port:
                          type: integer
                          description: Its port.
                          minimum: 1
                          maximum: 65535
                          default: 5432
                        database:
                          type: string
                          description: The database.
                          minLength: 1
                          maxLength: 2048
                        schema:
                          type: string
                          description: The schema of the table.
                          minLength: 1
                          maxLength: 2048
                          default: public
                        table:
                          type: string
                          description: The table.
                          minLength: 1
                          maxLength: 2048
                        username:
                          type: string
                          description: The user.
                          minLength: 1
                          maxLength: 2048
                        passwordSecretRef:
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
                          description: The Secret that holds the password.
                        sslMode:
                          type: string
                          description: As in libpq.
                          enum:
                            - disable
                            - prefer
                            - require
                            - verify-ca
                            - verify-full
                        caSecretRef:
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
                          description: The Secret that holds the authority to trust, in PEM.
                      description: "Writes to a PostgreSQL table: upserts with a primaryKey, else appends."
                    files:
                      type: object
                      required:
                        - format
                      properties:
                        path:
                          type: string
                          description: "A directory: within the cluster's filesVolume, or under weir up relative to the manifest."
                          minLength: 1
                          maxLength: 2048
                        s3:
                          type: object
                          required:
                            - bucket
                          properties:
                            bucket:
                              type: string
                              description: The bucket.
                              minLength: 1
                              maxLength: 2048
                            prefix:
                              type: string
                              description: The folder.
                              minLength: 1
                              maxLength: 2048
                            endpoint:
                              type: string
                              description: The URL of an S3-compatible service.
                              minLength: 1
                              maxLength: 2048
                            region:
                              type: string
                              description: The region.
                              minLength: 1
                              maxLength: 2048
                            credentialsSecretRef:
                              type: object
                              required:
                                - name
                              properties:
                                name:
                                  type: string
                                  description: Its name, in the same namespace.
                                  minLength: 1
                                  maxLength: 253
                              description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
                          description: A folder in a bucket.
                        format:
                          type: string
                          description: The format; json is JSON Lines.
                          enum:
                            - csv
                            - json
                            - jsonl
                      description: Appends files to a folder.
                      x-kubernetes-validations:
                        - rule: "(has(self.path) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1"
                          message: set exactly one of path, s3
                    table:
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          description: Its SQL name.
                          minLength: 1
                          maxLength: 63
                      description: Writes into a table of the same schema.
                    options:
                      type: object
                      description: More options for the WITH clause, by their SQL names.
                      additionalProperties:
                        type: string
                        description: A value.
                    secretOptions:
                      type: object
                      description: More options, with values from Secrets.
                      additionalProperties:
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
                        description: A Secret.
                  description: Where changes go.
                  x-kubernetes-validations:
                    - rule: "(has(self.kafka) ? 1 : 0) + (has(self.postgres) ? 1 : 0) + (has(self.files) ? 1 : 0) + (has(self.table) ? 1 : 0)
                        == 1"
                      message: set exactly one of kafka, postgres, files, table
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
                  description: What becomes of the sink when this resource is deleted.
                  enum:
                    - Delete
                    - Retain
                  default: Delete
              description: The changes to send. An edit of anything but addresses and credentials starts the sink over.
              x-kubernetes-validations:
                - rule: has(self.clusterRef) == has(oldSelf.clusterRef) && (!has(self.clusterRef) || self.clusterRef ==
                    oldSelf.clusterRef)
                  message: clusterRef cannot be changed
                - rule: has(self.name) == has(oldSelf.name) && (!has(self.name) || self.name == oldSelf.name)
                  message: name cannot be changed
                - rule: has(self.schema) == has(oldSelf.schema) && (!has(self.schema) || self.schema == oldSelf.schema)
                  message: schema cannot be changed
                - rule: "(has(self.from) ? 1 : 0) + (has(self.query) ? 1 : 0) == 1"
                  message: set exactly one of from, query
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

# Written by `npm run generate` from crds/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamsources.weir.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: weir.dev
  scope: Namespaced
  names:
    kind: StreamSource
    plural: streamsources
    singular: streamsource
    shortNames:
      - ssrc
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
          description: A table that views read, filled by SQL or by a connector.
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
                columns:
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - type
                    properties:
                      name:
                        type: string
                        description: Its name, case kept.
                        minLength: 1
                        maxLength: 63
                      type:
                        type: string
                        description: An SQL type, such as bigint, numeric(12,2) or text[].
                        minLength: 1
                        maxLength: 4096
                      default:
                        type: string
                        description: An SQL expression for rows that give no value.
                        minLength: 1
                        maxLength: 4096
                      generated:
                        type: string
                        description: An SQL expression over the other columns.
                        minLength: 1
                        maxLength: 4096
                    description: A column.
                    x-kubernetes-validations:
                      - rule: "(has(self.default) ? 1 : 0) + (has(self.generated) ? 1 : 0) <= 1"
                        message: set at most one of default, generated
                  description: The columns. More can be added later; a change that would lose data is refused.
                  minItems: 1
                  maxItems: 1600
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                primaryKey:
                  type: array
                  items:
                    type: string
                    description: A column.
                    minLength: 1
                    maxLength: 63
                  description: The columns that identify a row.
                  maxItems: 32
                watermark:
                  type: object
                  required:
                    - column
                    - delay
                  properties:
                    column:
                      type: string
                      description: The column that holds the event time.
                      minLength: 1
                      maxLength: 63
                    delay:
                      type: string
                      description: An SQL interval, such as "5 seconds".
                      minLength: 1
                      maxLength: 64
                  description: Declares how late a row may come.
                appendOnly:
                  type: boolean
                  description: Rows are never updated or deleted, so views on them keep less state.
                stored:
                  type: boolean
                  description: Keep the rows (CREATE TABLE), or only pass them to views (CREATE SOURCE). True, except for nexmark.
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
                          description: What a message means.
                          enum:
                            - plain
                            - upsert
                            - debezium
                          default: plain
                        encoding:
                          type: string
                          description: How it is written.
                          enum:
                            - json
                            - avro
                          default: json
                        schemaRegistry:
                          type: string
                          description: The URL of the schema registry, for Avro.
                          minLength: 1
                          maxLength: 2048
                        schemaRegistryLogin:
                          type: object
                          required:
                            - username
                            - passwordSecretRef
                          properties:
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
                          description: Logs in to the schema registry.
                        include:
                          type: object
                          properties:
                            key:
                              type: string
                              description: The column for its key.
                              minLength: 1
                              maxLength: 63
                            partition:
                              type: string
                              description: The column for its partition.
                              minLength: 1
                              maxLength: 63
                            offset:
                              type: string
                              description: The column for its offset.
                              minLength: 1
                              maxLength: 63
                            timestamp:
                              type: string
                              description: The timestamptz column for its time.
                              minLength: 1
                              maxLength: 63
                            payload:
                              type: string
                              description: The column for its whole value.
                              minLength: 1
                              maxLength: 63
                          description: Fills some of the columns with a message's other parts.
                        startFrom:
                          type: string
                          description: Where to begin.
                          enum:
                            - earliest
                            - latest
                          default: earliest
                      description: Reads a Kafka topic.
                      x-kubernetes-validations:
                        - rule: self.encoding != 'avro' || has(self.schemaRegistry)
                          message: avro needs schemaRegistry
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
                        slot:
                          type: string
                          description: The replication slot; by default one is made. A new name copies the table afresh.
                          minLength: 1
                          maxLength: 2048
                        publication:
                          type: string
                          description: The publication; by default one is made.
                          minLength: 1
                          maxLength: 2048
                      description: Copies a PostgreSQL table, then follows its changes by logical replication.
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
                          description: The format; json is JSON Lines. Any may be gzipped.
                          enum:
                            - csv
                            - json
                            - jsonl
                            - parquet
                        pattern:
                          type: string
                          description: A glob that file names must match.
                          minLength: 1
                          maxLength: 2048
                        refreshIntervalSeconds:
                          type: integer
                          description: Reload the table from its files this often, in place of following them.
                          minimum: 1
                        onReplace:
                          type: string
                          description: "For a file whose content is replaced: by default reread with a primaryKey, else skip."
                          enum:
                            - reread
                            - skip
                        allowMissingColumns:
                          type: boolean
                          description: Read NULL for columns that a file lacks, even if it has others.
                        csv:
                          type: object
                          properties:
                            delimiter:
                              type: string
                              description: The character between fields.
                              minLength: 1
                              maxLength: 2
                            header:
                              type: boolean
                              description: Whether a file names its columns; true by default.
                            encoding:
                              type: string
                              description: The character set, such as windows-1252.
                              minLength: 1
                              maxLength: 2048
                            dateOrder:
                              type: string
                              description: How to read 03/04/2026.
                              enum:
                                - dmy
                                - mdy
                                - ymd
                            decimalSeparator:
                              type: string
                              description: How to read 1,234.
                              enum:
                                - "."
                                - ","
                          description: Settles what a CSV or JSON file leaves ambiguous.
                      description: Reads every file of a folder, and those that arrive later.
                      x-kubernetes-validations:
                        - rule: "(has(self.path) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1"
                          message: set exactly one of path, s3
                    webhook:
                      type: object
                      required:
                        - tokenSecretRef
                      properties:
                        tokenSecretRef:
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
                          description: The Secret that holds the bearer token that callers must send.
                      description: Takes rows by POST on the frontend's HTTP port.
                    nexmark:
                      type: object
                      properties:
                        table:
                          type: string
                          description: Which events.
                          enum:
                            - bid
                            - auction
                            - person
                          default: bid
                        eventsPerSecond:
                          type: integer
                          description: The rate of all three kinds together; 92% are bids.
                          minimum: 1
                          maximum: 1000000000
                          default: 1000
                        events:
                          type: integer
                          description: Stop after this many.
                          minimum: 1
                          format: int64
                        splits:
                          type: integer
                          description: How many actors can share the work.
                          minimum: 1
                          maximum: 256
                          default: 8
                      description: Generates the events of the Nexmark auction benchmark, with their usual columns.
                    onError:
                      type: string
                      description: A bad record goes to the errors table (skip), or stops the source.
                      enum:
                        - skip
                        - fail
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
                  description: Where rows come from. Without one, the source is a table to INSERT or COPY into.
                  x-kubernetes-validations:
                    - rule: "(has(self.kafka) ? 1 : 0) + (has(self.postgres) ? 1 : 0) + (has(self.files) ? 1 : 0) + (has(self.webhook) ? 1 :
                        0) + (has(self.nexmark) ? 1 : 0) == 1"
                      message: set exactly one of kafka, postgres, files, webhook, nexmark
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
                  description: "What becomes of it when this resource is deleted: by default Retain if stored, else Delete."
                  enum:
                    - Delete
                    - Retain
              description: The rows to take in.
              x-kubernetes-validations:
                - rule: has(self.clusterRef) == has(oldSelf.clusterRef) && (!has(self.clusterRef) || self.clusterRef ==
                    oldSelf.clusterRef)
                  message: clusterRef cannot be changed
                - rule: has(self.name) == has(oldSelf.name) && (!has(self.name) || self.name == oldSelf.name)
                  message: name cannot be changed
                - rule: has(self.schema) == has(oldSelf.schema) && (!has(self.schema) || self.schema == oldSelf.schema)
                  message: schema cannot be changed
                - rule: has(self.columns) || (has(self.connector) && has(self.connector.nexmark))
                  message: columns is required
                - rule: "!has(self.primaryKey) || !has(self.columns) || self.primaryKey.all(k, self.columns.exists(c, c.name == k))"
                  message: primaryKey names a column that columns does not have
                - rule: "!has(self.stored) || self.stored || (has(self.connector) && !has(self.connector.postgres) &&
                    !has(self.connector.webhook))"
                  message: "only a kafka, files or nexmark source can have stored: false"
                - rule: "!has(self.connector) || !has(self.connector.postgres) || has(self.primaryKey)"
                  message: a postgres source needs primaryKey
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

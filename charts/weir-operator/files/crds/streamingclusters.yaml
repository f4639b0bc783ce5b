# Written by `npm run generate` from crds/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamingclusters.weir.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: weir.dev
  scope: Namespaced
  names:
    kind: StreamingCluster
    plural: streamingclusters
    singular: streamingcluster
    shortNames:
      - scl
    categories:
      - weir
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.compute.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Compute
          type: integer
          jsonPath: .status.readyReplicas
        - name: Endpoint
          type: string
          jsonPath: .status.endpoint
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
          description: "A streaming SQL engine: one meta pod, frontends, and compute pods that can be rescaled live."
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
                image:
                  type: string
                  description: The engine's image; by default the operator's own. A change rolls one pod at a time.
                  minLength: 1
                  maxLength: 2048
                imagePullPolicy:
                  type: string
                  description: When to pull it.
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        description: Its name, in the same namespace.
                        minLength: 1
                        maxLength: 253
                    description: A Secret.
                  description: Secrets to pull it with.
                compute:
                  type: object
                  properties:
                    replicas:
                      type: integer
                      description: How many. This is the scale subresource.
                      minimum: 1
                      maximum: 256
                      default: 1
                    slots:
                      type: integer
                      description: Threads that run actors, in each pod.
                      minimum: 1
                      maximum: 64
                      default: 1
                    resources:
                      type: object
                      properties:
                        requests:
                          type: object
                          description: What the scheduler sets aside.
                          additionalProperties:
                            description: A quantity.
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                        limits:
                          type: object
                          description: What the container may not exceed.
                          additionalProperties:
                            description: A quantity.
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                      description: CPU and memory of the container. Caches are sized from the memory limit.
                    podTemplate:
                      type: object
                      description: 'Merged over the generated pod template: maps by key, lists of named items by name. The container is
                        "weir".'
                      x-kubernetes-preserve-unknown-fields: true
                  description: The pods that run actors.
                  default: {}
                pools:
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        description: Its name.
                        pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                        maxLength: 32
                      replicas:
                        type: integer
                        description: How many.
                        minimum: 1
                        maximum: 256
                        default: 1
                      slots:
                        type: integer
                        description: Threads that run actors, in each pod.
                        minimum: 1
                        maximum: 64
                        default: 1
                      resources:
                        type: object
                        properties:
                          requests:
                            type: object
                            description: What the scheduler sets aside.
                            additionalProperties:
                              description: A quantity.
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                          limits:
                            type: object
                            description: What the container may not exceed.
                            additionalProperties:
                              description: A quantity.
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                        description: CPU and memory of the container. Caches are sized from the memory limit.
                      podTemplate:
                        type: object
                        description: 'Merged over the generated pod template: maps by key, lists of named items by name. The container is
                          "weir".'
                        x-kubernetes-preserve-unknown-fields: true
                      autoscaling:
                        type: object
                        required:
                          - maxReplicas
                        properties:
                          minReplicas:
                            type: integer
                            description: The fewest pods.
                            minimum: 1
                            maximum: 256
                            default: 1
                          maxReplicas:
                            type: integer
                            description: The most pods.
                            minimum: 1
                            maximum: 256
                          targetUtilization:
                            type: integer
                            description: How busy a slot should be, in percent.
                            minimum: 10
                            maximum: 95
                            default: 70
                          scaleUpWindow:
                            type: string
                            description: Load is measured over this long before each decision.
                            pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                            maxLength: 32
                            default: 15s
                          scaleDownWindow:
                            type: string
                            description: Fewer pods must have been enough for this long before any goes.
                            pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                            maxLength: 32
                            default: 5m
                          catchUpWindow:
                            type: string
                            description: A backlog should be worked off in this long.
                            pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                            maxLength: 32
                            default: 5m
                          mode:
                            type: string
                            description: Advise reports each decision and acts on none.
                            enum:
                              - Auto
                              - Advise
                            default: Auto
                        description: Sizes the compute pods to the load. Their replicas is then only the size to start at, and is never written.
                        x-kubernetes-validations:
                          - rule: self.minReplicas <= self.maxReplicas
                            message: minReplicas must not exceed maxReplicas
                    description: A pool.
                    x-kubernetes-validations:
                      - rule: "!(self.name in ['default', 'meta', 'compute', 'frontend'])"
                        message: a pool cannot be named default, meta, compute or frontend
                  description: Further sets of compute pods. Each runs only the jobs that name it in spec.pool.
                  maxItems: 32
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                frontend:
                  type: object
                  properties:
                    replicas:
                      type: integer
                      description: How many.
                      minimum: 1
                      maximum: 64
                      default: 1
                    service:
                      type: object
                      properties:
                        type:
                          type: string
                          description: Its type.
                          enum:
                            - ClusterIP
                            - NodePort
                            - LoadBalancer
                        annotations:
                          type: object
                          description: Its annotations.
                          additionalProperties:
                            type: string
                            description: A value.
                      description: The Service NAME-frontend.
                    resources:
                      type: object
                      properties:
                        requests:
                          type: object
                          description: What the scheduler sets aside.
                          additionalProperties:
                            description: A quantity.
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                        limits:
                          type: object
                          description: What the container may not exceed.
                          additionalProperties:
                            description: A quantity.
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                      description: CPU and memory of the container. Caches are sized from the memory limit.
                    podTemplate:
                      type: object
                      description: 'Merged over the generated pod template: maps by key, lists of named items by name. The container is
                        "weir".'
                      x-kubernetes-preserve-unknown-fields: true
                  description: The pods that serve SQL, the console and webhooks.
                  default: {}
                meta:
                  type: object
                  properties:
                    resources:
                      type: object
                      properties:
                        requests:
                          type: object
                          description: What the scheduler sets aside.
                          additionalProperties:
                            description: A quantity.
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                        limits:
                          type: object
                          description: What the container may not exceed.
                          additionalProperties:
                            description: A quantity.
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                      description: CPU and memory of the container. Caches are sized from the memory limit.
                    podTemplate:
                      type: object
                      description: 'Merged over the generated pod template: maps by key, lists of named items by name. The container is
                        "weir".'
                      x-kubernetes-preserve-unknown-fields: true
                  description: The pod that holds the catalog and commits epochs.
                barrierInterval:
                  description: The time between checkpoints, such as 250ms or 1s. A number counts milliseconds.
                  x-kubernetes-int-or-string: true
                  pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                  minimum: 1
                lagAfter:
                  type: string
                  description: How long one job may hold the barrier of others before it is left to catch up alone; 5s by default.
                  pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                  maxLength: 32
                logLevel:
                  type: string
                  description: How much the pods log.
                  enum:
                    - debug
                    - info
                    - warn
                    - error
                storage:
                  type: object
                  properties:
                    volume:
                      type: object
                      properties:
                        size:
                          description: The size to claim. It can grow if the storage class allows.
                          x-kubernetes-int-or-string: true
                          pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                          default: 10Gi
                        storageClassName:
                          type: string
                          description: The storage class. It counts only when the claim is created.
                          minLength: 1
                          maxLength: 2048
                      description: A ReadWriteOnce claim, which meta serves to the other pods.
                    s3:
                      type: object
                      required:
                        - bucket
                      properties:
                        bucket:
                          type: string
                          description: The bucket, which must exist and honour conditional writes.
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
                        prefix:
                          type: string
                          description: The folder in the bucket; by default NAMESPACE/NAME.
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
                          description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Without it, the pods' own identity.
                      description: A bucket, which every pod reaches by itself.
                      x-kubernetes-validations:
                        - rule: has(self.bucket) == has(oldSelf.bucket) && (!has(self.bucket) || self.bucket == oldSelf.bucket)
                          message: bucket cannot be changed
                        - rule: has(self.prefix) == has(oldSelf.prefix) && (!has(self.prefix) || self.prefix == oldSelf.prefix)
                          message: prefix cannot be changed
                    cache:
                      type: object
                      properties:
                        size:
                          description: How large it is in each pod; by default 10Gi. With 0 there is none.
                          x-kubernetes-int-or-string: true
                          pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$
                        volume:
                          type: object
                          description: A volume source, such as ephemeral, in place of an emptyDir.
                          x-kubernetes-preserve-unknown-fields: true
                      description: The disk on which each compute and frontend pod keeps a copy of the state that it reads.
                    deletionPolicy:
                      type: string
                      description: What becomes of the data when the cluster is deleted.
                      enum:
                        - Delete
                        - Retain
                      default: Retain
                  description: "Where state is kept: on a volume, the default, or in S3."
                  default: {}
                  x-kubernetes-validations:
                    - rule: "(has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) <= 1"
                      message: set at most one of volume, s3
                    - rule: has(self.s3) == has(oldSelf.s3)
                      message: storage cannot change between a volume and s3
                    - rule: "!has(self.s3) || self.deletionPolicy == 'Retain' || has(self.s3.credentialsSecretRef)"
                      message: deletionPolicy Delete needs s3.credentialsSecretRef
                filesVolume:
                  type: object
                  description: A volume source, such as persistentVolumeClaim, for file connectors. Their paths are confined to it.
                  x-kubernetes-preserve-unknown-fields: true
                autoscaling:
                  type: object
                  required:
                    - maxReplicas
                  properties:
                    minReplicas:
                      type: integer
                      description: The fewest pods.
                      minimum: 1
                      maximum: 256
                      default: 1
                    maxReplicas:
                      type: integer
                      description: The most pods.
                      minimum: 1
                      maximum: 256
                    targetUtilization:
                      type: integer
                      description: How busy a slot should be, in percent.
                      minimum: 10
                      maximum: 95
                      default: 70
                    scaleUpWindow:
                      type: string
                      description: Load is measured over this long before each decision.
                      pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                      maxLength: 32
                      default: 15s
                    scaleDownWindow:
                      type: string
                      description: Fewer pods must have been enough for this long before any goes.
                      pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                      maxLength: 32
                      default: 5m
                    catchUpWindow:
                      type: string
                      description: A backlog should be worked off in this long.
                      pattern: ^([0-9]{1,9}(ms|s|m|h))+$
                      maxLength: 32
                      default: 5m
                    mode:
                      type: string
                      description: Advise reports each decision and acts on none.
                      enum:
                        - Auto
                        - Advise
                      default: Auto
                  description: Sizes the compute pods to the load. Their replicas is then only the size to start at, and is never written.
                  x-kubernetes-validations:
                    - rule: self.minReplicas <= self.maxReplicas
                      message: minReplicas must not exceed maxReplicas
                tls:
                  type: object
                  properties:
                    secretName:
                      type: string
                      description: A Secret with tls.crt, tls.key and ca.crt, for NAME-meta.NAMESPACE.svc and NAME-frontend.NAMESPACE.svc.
                      minLength: 1
                      maxLength: 2048
                    required:
                      type: boolean
                      description: Refuses SQL clients that do not use TLS.
                  description: TLS on the SQL port and between pods. Empty, it uses certificates that the operator makes and renews.
                networkPolicy:
                  type: object
                  properties:
                    clients:
                      type: array
                      items:
                        type: object
                        description: A NetworkPolicy peer.
                        x-kubernetes-preserve-unknown-fields: true
                      description: Who may reach the frontend; by default every pod of the cluster's namespace.
                    monitoring:
                      type: array
                      items:
                        type: object
                        description: A NetworkPolicy peer.
                        x-kubernetes-preserve-unknown-fields: true
                      description: Who may reach every pod's HTTP port, for metrics.
                  description: Admits only the cluster's own pods, the operator and the peers named here.
                backup:
                  type: object
                  properties:
                    schedule:
                      type: string
                      description: A cron expression, in UTC.
                      minLength: 1
                      maxLength: 128
                    retain:
                      type: integer
                      description: How many to keep of the scheduled ones, and of the others.
                      minimum: 1
                      maximum: 1000
                      default: 7
                  description: Scheduled backups. For one on demand, set the annotation weir.dev/backup to its name.
                restore:
                  type: object
                  required:
                    - backup
                  properties:
                    backup:
                      type: string
                      description: The name of the backup.
                      minLength: 1
                      maxLength: 2048
                    claimName:
                      type: string
                      description: The other cluster's volume claim, NAME-data.
                      minLength: 1
                      maxLength: 2048
                    s3:
                      type: object
                      required:
                        - bucket
                        - prefix
                      properties:
                        bucket:
                          type: string
                          description: The bucket, which must exist and honour conditional writes.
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
                        prefix:
                          type: string
                          description: Its folder in the bucket.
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
                          description: As storage.s3.credentialsSecretRef, which wins if both are set.
                      description: The other cluster's bucket.
                    path:
                      type: string
                      description: "Under weir up: the other cluster's data directory."
                      minLength: 1
                      maxLength: 2048
                  description: Starts a new cluster from another's backup. It does nothing to a cluster that has data.
                  x-kubernetes-validations:
                    - rule: "(has(self.claimName) ? 1 : 0) + (has(self.s3) ? 1 : 0) + (has(self.path) ? 1 : 0) == 1"
                      message: set exactly one of claimName, s3, path
                paused:
                  type: boolean
                  description: Stops reading sources. The pods stay, and views can be read.
                suspend:
                  type: boolean
                  description: Takes a checkpoint and stops every pod. The data stays.
                external:
                  type: object
                  required:
                    - host
                  properties:
                    host:
                      type: string
                      description: Its SQL host.
                      minLength: 1
                      maxLength: 2048
                    port:
                      type: integer
                      description: Its SQL port.
                      minimum: 1
                      maximum: 65535
                      default: 4566
                    database:
                      type: string
                      description: The database.
                      minLength: 1
                      maxLength: 2048
                      default: dev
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
                      description: A Secret with username and password; without it, root and none.
                    tls:
                      type: boolean
                      description: Connect by TLS, trusting the Secret's ca.crt if it has one.
                  description: Manages SQL objects on an existing RisingWave cluster, and runs no pods.
              description: The cluster to run.
              default: {}
              x-kubernetes-validations:
                - rule: has(self.external) == has(oldSelf.external)
                  message: external cannot be added or removed
                - rule: "!has(self.restore) || has(oldSelf.restore)"
                  message: restore can be set only on a new cluster
                - rule: "!has(self.external) || !(has(self.autoscaling) || has(self.pools) || has(self.backup) || has(self.restore) ||
                    has(self.tls))"
                  message: an external cluster takes no autoscaling, pools, backup, restore or tls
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
                replicas:
                  type: integer
                  description: The compute pods that exist.
                readyReplicas:
                  type: integer
                  description: The compute pods that are registered and may hold actors.
                selector:
                  type: string
                  description: Selects the compute pods, for the scale subresource.
                endpoint:
                  type: string
                  description: The host and port for SQL clients.
                workers:
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - actors
                      - vnodes
                    properties:
                      name:
                        type: string
                        description: Its name.
                      actors:
                        type: integer
                        description: Its actors.
                      vnodes:
                        type: integer
                        description: Its vnodes, summed over fragments.
                    description: A compute pod.
                  description: What each compute pod holds.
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
                autoscaling:
                  type: object
                  required:
                    - desiredReplicas
                    - reason
                    - message
                  properties:
                    desiredReplicas:
                      type: integer
                      description: The size it asks for.
                    reason:
                      type: string
                      description: The cause, in one word.
                    message:
                      type: string
                      description: The numbers behind it.
                  description: The autoscaler's last decision.
                pools:
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - replicas
                      - readyReplicas
                    properties:
                      name:
                        type: string
                        description: Its name.
                      replicas:
                        type: integer
                        description: Its pods that exist.
                      readyReplicas:
                        type: integer
                        description: Its pods that are registered and may hold actors.
                      autoscaling:
                        type: object
                        required:
                          - desiredReplicas
                          - reason
                          - message
                        properties:
                          desiredReplicas:
                            type: integer
                            description: The size it asks for.
                          reason:
                            type: string
                            description: The cause, in one word.
                          message:
                            type: string
                            description: The numbers behind it.
                        description: The autoscaler's last decision.
                    description: A pool.
                  description: Each of spec.pools.
                backups:
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - epoch
                      - bytes
                    properties:
                      name:
                        type: string
                        description: Its name, for restore.backup.
                      epoch:
                        type: integer
                        description: The epoch it pins.
                        format: int64
                      bytes:
                        type: integer
                        description: The size of the data it pins.
                        format: int64
                    description: A backup.
                  description: The backups in the store, oldest first.
                restoredFrom:
                  type: string
                  description: The backup that the cluster started from.
              description: What the operator last saw.
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 40 && self.metadata.name.matches('^[a-z][-a-z0-9]*$')
              message: metadata.name must start with a letter, hold no dot and have at most 40 characters
            - rule: "!has(self.spec) || !has(self.spec.pools) || self.spec.pools.all(p, size(self.metadata.name) + size(p.name) <=
                46)"
              message: metadata.name and the name of a pool have at most 46 characters together

import { afterAll, beforeAll, expect } from 'vitest';
import { issue } from '../../operator/cluster/certificates.js';
import { image, kubectl } from './kubectl.js';
import type { ClusterStage } from './stage.js';

/** Changes pods and the templates of workloads, as a service mesh or a policy engine does. */
const SERVER = `
  process.on('SIGTERM', () => process.exit());
  https.createServer({ cert: process.env.CERT, key: process.env.KEY }, async (request, response) => {
    const { apiVersion, kind, request: { uid, object } } = JSON.parse(Buffer.concat(await request.toArray()));
    const at = object.kind === 'Pod' ? '' : '/spec/template';
    const { metadata, spec } = object.spec.template ?? object;
    const env = [...spec.containers[0].env.filter(({ name }) => name !== 'INJECTED'), { name: 'INJECTED', value: object.kind }];
    const patch = btoa(JSON.stringify([
      { op: 'add', path: at + '/metadata/annotations', value: { ...metadata.annotations, injected: object.kind } },
      { op: 'add', path: at + '/spec/containers/0/env', value: env },
      { op: 'add', path: at + '/spec/containers/0/resources', value: { requests: { memory: '64Mi' } } },
    ]));
    response.end(JSON.stringify({ apiVersion, kind, response: { uid, allowed: true, patchType: 'JSONPatch', patch } }));
  }).listen(8443);`;

/** Runs a mutating admission webhook over Weir's workloads in the stage's namespace. */
export function useMutatingWebhook(stage: ClusterStage): void {
  const { namespace } = stage;
  beforeAll(async () => {
    const authority = await issue('authority');
    const { certificate, key } = await issue('webhook', authority, [`webhook.${namespace}.svc`]);
    const container = {
      name: 'webhook',
      image,
      command: ['node', '-e', SERVER],
      env: [
        { name: 'CERT', value: certificate },
        { name: 'KEY', value: key },
      ],
      readinessProbe: { tcpSocket: { port: 8443 }, periodSeconds: 1 },
      securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    };
    const securityContext = { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } };
    const metadata = { name: 'webhook', labels: { app: 'webhook' } };
    const webhook = {
      name: 'inject.weir.test',
      admissionReviewVersions: ['v1'],
      sideEffects: 'None',
      clientConfig: { service: { namespace, name: 'webhook', port: 8443 }, caBundle: btoa(authority.certificate) },
      namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
      objectSelector: { matchLabels: { 'app.kubernetes.io/name': 'weir' } },
      rules: [
        { apiGroups: [''], apiVersions: ['v1'], resources: ['pods'], operations: ['CREATE'] },
        {
          apiGroups: ['apps'],
          apiVersions: ['v1'],
          resources: ['statefulsets', 'deployments'],
          operations: ['CREATE', 'UPDATE'],
        },
      ],
    };
    await stage.apply(
      { apiVersion: 'v1', kind: 'Pod', metadata, spec: { securityContext, containers: [container] } },
      { apiVersion: 'v1', kind: 'Service', metadata, spec: { selector: metadata.labels, ports: [{ port: 8443 }] } },
      {
        apiVersion: 'admissionregistration.k8s.io/v1',
        kind: 'MutatingWebhookConfiguration',
        metadata: { name: namespace },
        webhooks: [webhook],
      },
    );
    await stage.until(async () =>
      expect((await stage.read('Pod', 'webhook')).status.containerStatuses[0].ready).toBe(true),
    );
  });
  afterAll(() => kubectl('delete', 'mutatingwebhookconfiguration', namespace, '--ignore-not-found'));
}

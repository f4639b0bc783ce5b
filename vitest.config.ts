import { defineConfig } from 'vitest/config';

const env = { AWS_EC2_METADATA_DISABLED: 'true', KUBECONFIG: '/dev/null' };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      // In one process, on the source. Files share a worker so that they share one PGlite.
      {
        test: {
          name: 'unit',
          include: ['test/unit/**/*.test.ts'],
          isolate: false,
          testTimeout: 60_000,
          hookTimeout: 60_000,
          env,
        },
      },
      // Real processes from dist/.
      {
        test: {
          name: 'system',
          include: ['test/system/**/*.test.ts'],
          isolate: false,
          testTimeout: 120_000,
          hookTimeout: 120_000,
          env,
        },
      },
      // Real clients, which need psql, Python and Java.
      {
        test: {
          name: 'connectors',
          include: ['test/connectors/**/*.test.ts'],
          testTimeout: 300_000,
          hookTimeout: 120_000,
          env,
        },
      },
      {
        test: {
          name: 'cluster',
          include: ['test/cluster/**/*.test.ts'],
          globalSetup: 'harness/kubernetes/setup.ts',
          // The files share one cluster, and so its CRDs and its cores.
          fileParallelism: false,
          sequence: { groupOrder: 1 },
          testTimeout: 300_000,
          hookTimeout: 300_000,
          env,
        },
      },
    ],
  },
});

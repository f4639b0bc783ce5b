/** The root of the repository. Tests run the harness from its source; benchmarks run it compiled, from within dist/. */
export const CHECKOUT = new URL(import.meta.url.endsWith('.ts') ? '../../' : '../../../', import.meta.url);

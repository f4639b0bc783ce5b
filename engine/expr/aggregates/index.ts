export { splitAggregate, type TwoPhases } from './phases.js';
export { AGGREGATES, WINDOW_FUNCTIONS } from './registry.js';
export { isAggregate, isWindowFunction, resolveAggregate, resolveWindowFunction } from './resolve.js';

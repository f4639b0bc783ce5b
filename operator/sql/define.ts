import type { SqlResource } from '../../crds/resources.js';
import type { Definition, DefinitionContext } from './definition.js';
import { defineFunction } from './function.js';
import { defineSink } from './sink.js';
import { defineSource, isStored } from './source.js';
import { defineView } from './view.js';

/** Throws a `Refusal` if the spec's SQL does not parse. The parser must be loaded. */
export function define(resource: SqlResource, context: DefinitionContext): Definition {
  switch (resource.kind) {
    case 'MaterializedView':
      return defineView(resource);
    case 'StreamSource':
      return defineSource(resource, context);
    case 'StreamSink':
      return defineSink(resource, context);
    case 'StreamFunction':
      return defineFunction(resource, context);
  }
}

export function dropsOnDeletion(resource: SqlResource): boolean {
  const byDefault = resource.kind === 'StreamSource' && isStored(resource.spec) ? 'Retain' : 'Delete';
  return (resource.spec.deletionPolicy ?? byDefault) === 'Delete';
}

/** The types of catalog object that a kind stands for. */
export const OBJECT_TYPES: Record<SqlResource['kind'], string[]> = {
  MaterializedView: ['materialized view'],
  StreamSource: ['table', 'source'],
  StreamSink: ['sink'],
  StreamFunction: ['function'],
};

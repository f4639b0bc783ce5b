/** Shorthands for the part of JSON Schema that Kubernetes calls structural. */
import Type, { type TInteger, type TObject, type TProperties, type TSchema, type TString, type TUnsafe } from 'typebox';

/** A CEL rule. The API server evaluates it at apply, and `validate.ts` does offline. */
export interface Rule {
  rule: string;
  message: string;
}

type Keywords = Record<string, unknown>;

export const optional = Type.Optional;

export function rules(...list: Rule[]): Keywords {
  return { 'x-kubernetes-validations': list };
}

/** A field with a default is always there for the code that reads it, and never required of the user. */
export function object<P extends TProperties>(description: string, properties: P, more: Keywords = {}): TObject<P> {
  const schema = Type.Object(properties, { description, ...more });
  const plain = schema as { required?: string[] };
  plain.required = plain.required?.filter((name) => !('default' in properties[name]));
  if (!plain.required?.length) delete plain.required;
  return schema;
}

export function list<T extends TSchema>(description: string, items: T, more: Keywords = {}): Type.TArray<T> {
  return Type.Array(items, { description, ...more });
}

export function text(description: string, more: Keywords = {}): TString {
  return Type.String({ description, ...more });
}

export function word(description: string, more: Keywords = {}): TString {
  return text(description, { minLength: 1, maxLength: 2048, ...more });
}

export function integer(description: string, more: Keywords = {}): TInteger {
  return Type.Integer({ description, ...more });
}

export function flag(description: string, more: Keywords = {}): Type.TBoolean {
  return Type.Boolean({ description, ...more });
}

export function choice<const V extends string>(description: string, values: V[], more: Keywords = {}): TUnsafe<V> {
  return Type.Unsafe<V>({ type: 'string', description, enum: values, ...more });
}

export function mapOf<T extends TSchema>(description: string, values: T): TUnsafe<Record<string, Type.Static<T>>> {
  return Type.Unsafe({ type: 'object', description, additionalProperties: values });
}

/** A Kubernetes type that is passed through, and checked by the API server where it lands. */
export function passThrough<T>(description: string): TUnsafe<T> {
  return Type.Unsafe<T>({ type: 'object', description, 'x-kubernetes-preserve-unknown-fields': true });
}

export function intOrString(description: string, more: Keywords = {}): TUnsafe<number | string> {
  return Type.Unsafe({ description, 'x-kubernetes-int-or-string': true, ...more });
}

export const POOL_PATTERN = '^[a-z]([-a-z0-9]*[a-z0-9])?$';
export const DURATION_PATTERN = '^([0-9]{1,9}(ms|s|m|h))+$';
export const MEMORY_PATTERN = '^[0-9]{1,4}[MG]i$';
export const QUANTITY_PATTERN = '^([0-9]+(\\.[0-9]*)?|\\.[0-9]+)([KMGTPE]i|[mkMGTPE]|[eE][0-9]+)?$';

export function duration(description: string, more: Keywords = {}): TString {
  return text(description, { pattern: DURATION_PATTERN, maxLength: 32, ...more });
}

export function quantity(description: string, more: Keywords = {}): TUnsafe<number | string> {
  return intOrString(description, { pattern: QUANTITY_PATTERN, ...more });
}

export function port(description: string, byDefault: number): TInteger {
  return integer(description, { minimum: 1, maximum: 65535, default: byDefault });
}

export function identifier(description: string, more: Keywords = {}): TString {
  return text(description, { minLength: 1, maxLength: 63, ...more });
}

export function nameRef(description: string, more: Keywords = {}): TObject<{ name: TString }> {
  return object(description, { name: word('Its name, in the same namespace.', { maxLength: 253 }) }, more);
}

export function keyRef(description: string): TObject<{ name: TString; key: TString }> {
  return object(description, {
    name: word('Its name, in the same namespace.', { maxLength: 253 }),
    key: word('The key to read.', { maxLength: 253 }),
  });
}

function countOf(fields: string[]): string {
  return fields.map((field) => `(has(self.${field}) ? 1 : 0)`).join(' + ');
}

export function exactlyOne(...fields: string[]): Rule {
  return { rule: `${countOf(fields)} == 1`, message: `set exactly one of ${fields.join(', ')}` };
}

export function atMostOne(...fields: string[]): Rule {
  return { rule: `${countOf(fields)} <= 1`, message: `set at most one of ${fields.join(', ')}` };
}

/** For the rules of the object that holds `field`: it can be neither changed, added nor removed. */
export function immutable(field: string): Rule {
  return {
    rule: `has(self.${field}) == has(oldSelf.${field}) && (!has(self.${field}) || self.${field} == oldSelf.${field})`,
    message: `${field} cannot be changed`,
  };
}

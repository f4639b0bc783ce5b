export type FieldPath = (string | number)[];

/** As in `spec.columns[0].type`. */
export function formatPath(path: FieldPath): string {
  return path.map((step, i) => (typeof step === 'number' ? `[${step}]` : i ? `.${step}` : step)).join('');
}

/** What tools ask about features that Weir lacks. Each answers as PostgreSQL does when it has no such object. */
import { define, type FunctionDefinition } from '../definition.js';

const NO_TEXT = {
  partitions: ['pg_get_partkeydef|pg_get_partition_constraintdef(oid)'],
  rules: ['pg_get_ruledef(oid, bool?)'],
  triggers: ['pg_get_triggerdef(oid, bool?)'],
  'statistics objects': ['pg_get_statisticsobjdef|pg_get_statisticsobjdef_columns(oid)'],
  sequences: ['pg_get_serial_sequence(text, text)'],
  'defaults for arguments': ['pg_get_function_arg_default(oid, int4)'],
  'parsed bodies of functions': ['pg_get_function_sqlbody(oid)'],
  files: ['pg_relation_filepath(regclass)'],
};

export const ABSENT_FEATURE_FUNCTIONS: FunctionDefinition[] = [
  ...Object.entries(NO_TEXT).flatMap(([feature, signatures]) =>
    signatures.map((signature) => define(`${signature} -> text`, `NULL: there are no ${feature}.`, () => null)),
  ),
  define('pg_tablespace_location(oid) -> text', 'Empty: there are no tablespaces.', () => ''),
  define('pg_tablespace_size(oid) -> int8', 'NULL: there are no tablespaces.', () => null),
  define('pg_relation_is_publishable(oid) -> bool', 'False: there are no publications.', () => false),
  define('pg_is_other_temp_schema(oid) -> bool', 'False: there are no temporary schemas.', () => false),
  define('pg_my_temp_schema() -> oid', '0: there are no temporary schemas.', () => 0),
  define('pg_advisory_unlock_all() -> void', 'Nothing: there are no locks.', () => ''),
  define(
    'pg_stat_get_numscans|pg_stat_get_live_tuples|pg_stat_get_dead_tuples(oid) -> int8',
    '0: no statistics are kept.',
    () => 0,
  ),
].flat();

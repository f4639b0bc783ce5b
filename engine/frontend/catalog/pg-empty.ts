import { type SystemRelation, systemRelation } from './system-relation.js';

/** The catalogs of features that Weir lacks. Clients join them, so they exist, and are empty. */
export const PG_EMPTY: SystemRelation[] = Object.entries({
  'pg_auth_members=1261': 'roleid oid, member oid, grantor oid, admin_option bool',
  'pg_conversion=2607': 'oid oid, conname name, connamespace oid, conowner oid, condefault bool',
  'pg_db_role_setting=2964': 'setdatabase oid, setrole oid, setconfig text[]',
  'pg_default_acl=826': 'oid oid, defaclrole oid, defaclnamespace oid, defaclobjtype char, defaclacl text[]',
  'pg_enum=3501': 'oid oid, enumtypid oid, enumsortorder float4, enumlabel name',
  'pg_event_trigger=3466':
    'oid oid, evtname name, evtevent name, evtowner oid, evtfoid oid, evtenabled char, evttags text[]',
  'pg_extension=3079': `oid oid, extname name, extowner oid, extnamespace oid, extrelocatable bool, extversion text,
    extconfig oid[], extcondition text[]`,
  'pg_foreign_data_wrapper=2328':
    'oid oid, fdwname name, fdwowner oid, fdwhandler oid, fdwvalidator oid, fdwoptions text[]',
  'pg_inherits=2611': 'inhrelid oid, inhparent oid, inhseqno int4, inhdetachpending bool',
  pg_locks: 'locktype text, database oid, relation oid, pid int4, mode text, granted bool',
  'pg_opclass=2616':
    'oid oid, opcmethod oid, opcname name, opcnamespace oid, opcowner oid, opcintype oid, opcdefault bool',
  'pg_partitioned_table=3350': 'partrelid oid, partstrat char, partnatts int2, partdefid oid, partattrs int2vector',
  'pg_policy=3256': `oid oid, polname name, polrelid oid, polcmd char, polpermissive bool, polroles oid[], polqual text,
    polwithcheck text`,
  'pg_publication=6104': `oid oid, pubname name, pubowner oid, puballtables bool, pubinsert bool, pubupdate bool,
    pubdelete bool, pubtruncate bool, pubviaroot bool`,
  'pg_publication_namespace=6237': 'oid oid, pnpubid oid, pnnspid oid',
  'pg_publication_rel=6106': 'oid oid, prpubid oid, prrelid oid, prqual text, prattrs int2vector',
  'pg_range=3541': 'rngtypid oid, rngsubtype oid, rngmultitypid oid, rngcollation oid, rngsubopc oid',
  'pg_rewrite=2618': 'oid oid, rulename name, ev_class oid, ev_type char, ev_enabled char, is_instead bool',
  'pg_sequence=2224': `seqrelid oid, seqtypid oid, seqstart int8, seqincrement int8, seqmax int8, seqmin int8,
    seqcache int8, seqcycle bool`,
  pg_sequences: 'schemaname name, sequencename name, sequenceowner name, last_value int8',
  'pg_statistic_ext=3381': `oid oid, stxrelid oid, stxname name, stxnamespace oid, stxowner oid, stxstattarget int4,
    stxkeys int2vector, stxkind char[]`,
  'pg_trigger=2620': `oid oid, tgrelid oid, tgparentid oid, tgname name, tgfoid oid, tgtype int2, tgenabled char,
    tgisinternal bool, tgconstraint oid`,
}).map(([heading, columns]) => systemRelation(heading, columns));

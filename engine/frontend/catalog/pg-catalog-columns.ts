/**
 * Every relation of PostgreSQL 15's pg_catalog, in the notation of `systemRelation`. A type that Weir lacks is the nearest
 * that it has: an expression's tree is its SQL as text, and a list of privileges is text[].
 */
export const PG_CATALOG_COLUMNS = `
pg_aggregate=2600: aggfnoid regproc=0, aggkind char, aggnumdirectargs int2=0, aggtransfn regproc=0,
  aggfinalfn regproc=0, aggcombinefn regproc=0, aggserialfn regproc=0, aggdeserialfn regproc=0, aggmtransfn regproc=0,
  aggminvtransfn regproc=0, aggmfinalfn regproc=0, aggfinalextra bool, aggmfinalextra bool, aggfinalmodify char,
  aggmfinalmodify char, aggsortop oid=0, aggtranstype oid=0, aggtransspace int4=0, aggmtranstype oid=0,
  aggmtransspace int4=0, agginitval text, aggminitval text;
pg_am=2601: oid oid=0, amname name, amhandler regproc=0, amtype char;
pg_amop=2602: oid oid=0, amopfamily oid=0, amoplefttype oid=0, amoprighttype oid=0, amopstrategy int2=0,
  amoppurpose char, amopopr oid=0, amopmethod oid=0, amopsortfamily oid=0;
pg_amproc=2603: oid oid=0, amprocfamily oid=0, amproclefttype oid=0, amprocrighttype oid=0, amprocnum int2=0,
  amproc regproc=0;
pg_attrdef=2604: oid oid=0, adrelid oid=0, adnum int2=0, adbin text;
pg_attribute=1249: attrelid oid=0, attname name, atttypid oid=0, attstattarget int4=0, attlen int2=0, attnum int2=0,
  attndims int4=0, attcacheoff int4=0, atttypmod int4=0, attbyval bool, attalign char, attstorage char,
  attcompression char, attnotnull bool, atthasdef bool, atthasmissing bool, attidentity char, attgenerated char,
  attisdropped bool, attislocal bool, attinhcount int4=0, attcollation oid=0, attacl text[], attoptions text[],
  attfdwoptions text[], attmissingval text[];
pg_auth_members=1261: roleid oid=0, member oid=0, grantor oid=0, admin_option bool;
pg_authid=1260: oid oid=0, rolname name, rolsuper bool, rolinherit bool, rolcreaterole bool, rolcreatedb bool,
  rolcanlogin bool, rolreplication bool, rolbypassrls bool, rolconnlimit int4=0, rolpassword text,
  rolvaliduntil timestamptz;
pg_available_extension_versions: name name, version text, installed bool, superuser bool, trusted bool,
  relocatable bool, schema name, requires name[], comment text;
pg_available_extensions: name name, default_version text, installed_version text, comment text;
pg_backend_memory_contexts: name text, ident text, parent text, level int4, total_bytes int8, total_nblocks int8,
  free_bytes int8, free_chunks int8, used_bytes int8;
pg_cast=2605: oid oid=0, castsource oid=0, casttarget oid=0, castfunc oid=0, castcontext char, castmethod char;
pg_class=1259: oid oid=0, relname name, relnamespace oid=0, reltype oid=0, reloftype oid=0, relowner oid=0, relam oid=0,
  relfilenode oid=0, reltablespace oid=0, relpages int4=0, reltuples float4=0, relallvisible int4=0,
  reltoastrelid oid=0, relhasindex bool, relisshared bool, relpersistence char, relkind char, relnatts int2=0,
  relchecks int2=0, relhasrules bool, relhastriggers bool, relhassubclass bool, relrowsecurity bool,
  relforcerowsecurity bool, relispopulated bool, relreplident char, relispartition bool, relrewrite oid=0,
  relfrozenxid oid=0, relminmxid oid=0, relacl text[], reloptions text[], relpartbound text;
pg_collation=3456: oid oid=0, collname name, collnamespace oid=0, collowner oid=0, collprovider char,
  collisdeterministic bool, collencoding int4=0, collcollate text, collctype text, colliculocale text, collversion text;
pg_config: name text, setting text;
pg_constraint=2606: oid oid=0, conname name, connamespace oid=0, contype char, condeferrable bool, condeferred bool,
  convalidated bool, conrelid oid=0, contypid oid=0, conindid oid=0, conparentid oid=0, confrelid oid=0,
  confupdtype char, confdeltype char, confmatchtype char, conislocal bool, coninhcount int4=0, connoinherit bool,
  conkey int2[], confkey int2[], conpfeqop oid[], conppeqop oid[], conffeqop oid[], confdelsetcols int2[],
  conexclop oid[], conbin text;
pg_conversion=2607: oid oid=0, conname name, connamespace oid=0, conowner oid=0, conforencoding int4=0,
  contoencoding int4=0, conproc regproc=0, condefault bool;
pg_cursors: name text, statement text, is_holdable bool, is_binary bool, is_scrollable bool, creation_time timestamptz;
pg_database=1262: oid oid=0, datname name, datdba oid=0, encoding int4=0, datlocprovider char, datistemplate bool,
  datallowconn bool, datconnlimit int4=0, datfrozenxid oid=0, datminmxid oid=0, dattablespace oid=0, datcollate text,
  datctype text, daticulocale text, datcollversion text, datacl text[];
pg_db_role_setting=2964: setdatabase oid=0, setrole oid=0, setconfig text[];
pg_default_acl=826: oid oid=0, defaclrole oid=0, defaclnamespace oid=0, defaclobjtype char, defaclacl text[];
pg_depend=2608: classid oid=0, objid oid=0, objsubid int4=0, refclassid oid=0, refobjid oid=0, refobjsubid int4=0,
  deptype char;
pg_description=2609: objoid oid=0, classoid oid=0, objsubid int4=0, description text;
pg_enum=3501: oid oid=0, enumtypid oid=0, enumsortorder float4=0, enumlabel name;
pg_event_trigger=3466: oid oid=0, evtname name, evtevent name, evtowner oid=0, evtfoid oid=0, evtenabled char,
  evttags text[];
pg_extension=3079: oid oid=0, extname name, extowner oid=0, extnamespace oid=0, extrelocatable bool, extversion text,
  extconfig oid[], extcondition text[];
pg_file_settings: sourcefile text, sourceline int4, seqno int4, name text, setting text, applied bool, error text;
pg_foreign_data_wrapper=2328: oid oid=0, fdwname name, fdwowner oid=0, fdwhandler oid=0, fdwvalidator oid=0,
  fdwacl text[], fdwoptions text[];
pg_foreign_server=1417: oid oid=0, srvname name, srvowner oid=0, srvfdw oid=0, srvtype text, srvversion text,
  srvacl text[], srvoptions text[];
pg_foreign_table=3118: ftrelid oid=0, ftserver oid=0, ftoptions text[];
pg_group: groname name, grosysid oid, grolist oid[];
pg_hba_file_rules: line_number int4, type text, database text[], user_name text[], address text, netmask text,
  auth_method text, options text[], error text;
pg_ident_file_mappings: line_number int4, map_name text, sys_name text, pg_username text, error text;
pg_index=2610: indexrelid oid=0, indrelid oid=0, indnatts int2=0, indnkeyatts int2=0, indisunique bool,
  indnullsnotdistinct bool, indisprimary bool, indisexclusion bool, indimmediate bool, indisclustered bool,
  indisvalid bool, indcheckxmin bool, indisready bool, indislive bool, indisreplident bool, indkey int2vector,
  indcollation oidvector, indclass oidvector, indoption int2vector, indexprs text, indpred text;
pg_indexes: schemaname name, tablename name, indexname name, tablespace name, indexdef text;
pg_inherits=2611: inhrelid oid=0, inhparent oid=0, inhseqno int4=0, inhdetachpending bool;
pg_init_privs=3394: objoid oid=0, classoid oid=0, objsubid int4=0, privtype char, initprivs text[];
pg_language=2612: oid oid=0, lanname name, lanowner oid=0, lanispl bool, lanpltrusted bool, lanplcallfoid oid=0,
  laninline oid=0, lanvalidator oid=0, lanacl text[];
pg_largeobject=2613: loid oid=0, pageno int4=0, data bytea;
pg_largeobject_metadata=2995: oid oid=0, lomowner oid=0, lomacl text[];
pg_locks: locktype text, database oid, relation oid, page int4, tuple int2, virtualxid text, transactionid oid,
  classid oid, objid oid, objsubid int2, virtualtransaction text, pid int4, mode text, granted bool, fastpath bool,
  waitstart timestamptz;
pg_matviews: schemaname name, matviewname name, matviewowner name, tablespace name, hasindexes bool, ispopulated bool,
  definition text;
pg_namespace=2615: oid oid=0, nspname name, nspowner oid=0, nspacl text[];
pg_opclass=2616: oid oid=0, opcmethod oid=0, opcname name, opcnamespace oid=0, opcowner oid=0, opcfamily oid=0,
  opcintype oid=0, opcdefault bool, opckeytype oid=0;
pg_operator=2617: oid oid=0, oprname name, oprnamespace oid=0, oprowner oid=0, oprkind char, oprcanmerge bool,
  oprcanhash bool, oprleft oid=0, oprright oid=0, oprresult oid=0, oprcom oid=0, oprnegate oid=0, oprcode regproc=0,
  oprrest regproc=0, oprjoin regproc=0;
pg_opfamily=2753: oid oid=0, opfmethod oid=0, opfname name, opfnamespace oid=0, opfowner oid=0;
pg_parameter_acl=6243: oid oid=0, parname text, paracl text[];
pg_partitioned_table=3350: partrelid oid=0, partstrat char, partnatts int2=0, partdefid oid=0, partattrs int2vector,
  partclass oidvector, partcollation oidvector, partexprs text;
pg_policies: schemaname name, tablename name, policyname name, permissive text, roles name[], cmd text, qual text,
  with_check text;
pg_policy=3256: oid oid=0, polname name, polrelid oid=0, polcmd char, polpermissive bool, polroles oid[], polqual text,
  polwithcheck text;
pg_prepared_statements: name text, statement text, prepare_time timestamptz, parameter_types regtype[], from_sql bool,
  generic_plans int8, custom_plans int8;
pg_prepared_xacts: transaction oid, gid text, prepared timestamptz, owner name, database name;
pg_proc=1255: oid oid=0, proname name, pronamespace oid=0, proowner oid=0, prolang oid=0, procost float4=0,
  prorows float4=0, provariadic oid=0, prosupport regproc=0, prokind char, prosecdef bool, proleakproof bool,
  proisstrict bool, proretset bool, provolatile char, proparallel char, pronargs int2=0, pronargdefaults int2=0,
  prorettype oid=0, proargtypes oidvector, proallargtypes oid[], proargmodes char[], proargnames text[],
  proargdefaults text, protrftypes oid[], prosrc text, probin text, prosqlbody text, proconfig text[], proacl text[];
pg_publication=6104: oid oid=0, pubname name, pubowner oid=0, puballtables bool, pubinsert bool, pubupdate bool,
  pubdelete bool, pubtruncate bool, pubviaroot bool;
pg_publication_namespace=6237: oid oid=0, pnpubid oid=0, pnnspid oid=0;
pg_publication_rel=6106: oid oid=0, prpubid oid=0, prrelid oid=0, prqual text, prattrs int2vector;
pg_publication_tables: pubname name, schemaname name, tablename name, attnames name[], rowfilter text;
pg_range=3541: rngtypid oid=0, rngsubtype oid=0, rngmultitypid oid=0, rngcollation oid=0, rngsubopc oid=0,
  rngcanonical regproc=0, rngsubdiff regproc=0;
pg_replication_origin=6000: roident oid=0, roname text;
pg_replication_origin_status: local_id oid, external_id text, remote_lsn text, local_lsn text;
pg_replication_slots: slot_name name, plugin name, slot_type text, datoid oid, database name, temporary bool,
  active bool, active_pid int4, xmin oid, catalog_xmin oid, restart_lsn text, confirmed_flush_lsn text, wal_status text,
  safe_wal_size int8, two_phase bool;
pg_rewrite=2618: oid oid=0, rulename name, ev_class oid=0, ev_type char, ev_enabled char, is_instead bool, ev_qual text,
  ev_action text;
pg_roles: rolname name, rolsuper bool, rolinherit bool, rolcreaterole bool, rolcreatedb bool, rolcanlogin bool,
  rolreplication bool, rolconnlimit int4, rolpassword text, rolvaliduntil timestamptz, rolbypassrls bool,
  rolconfig text[], oid oid;
pg_rules: schemaname name, tablename name, rulename name, definition text;
pg_seclabel=3596: objoid oid=0, classoid oid=0, objsubid int4=0, provider text, label text;
pg_seclabels: objoid oid, classoid oid, objsubid int4, objtype text, objnamespace oid, objname text, provider text,
  label text;
pg_sequence=2224: seqrelid oid=0, seqtypid oid=0, seqstart int8=0, seqincrement int8=0, seqmax int8=0, seqmin int8=0,
  seqcache int8=0, seqcycle bool;
pg_sequences: schemaname name, sequencename name, sequenceowner name, data_type regtype, start_value int8,
  min_value int8, max_value int8, increment_by int8, cycle bool, cache_size int8, last_value int8;
pg_settings: name text, setting text, unit text, category text, short_desc text, extra_desc text, context text,
  vartype text, source text, min_val text, max_val text, enumvals text[], boot_val text, reset_val text,
  sourcefile text, sourceline int4, pending_restart bool;
pg_shadow: usename name, usesysid oid, usecreatedb bool, usesuper bool, userepl bool, usebypassrls bool, passwd text,
  valuntil timestamptz, useconfig text[];
pg_shdepend=1214: dbid oid=0, classid oid=0, objid oid=0, objsubid int4=0, refclassid oid=0, refobjid oid=0,
  deptype char;
pg_shdescription=2396: objoid oid=0, classoid oid=0, description text;
pg_shmem_allocations: name text, off int8, size int8, allocated_size int8;
pg_shseclabel=3592: objoid oid=0, classoid oid=0, provider text, label text;
pg_stat_activity: datid oid, datname name, pid int4, leader_pid int4, usesysid oid, usename name, application_name text,
  client_addr text, client_hostname text, client_port int4, backend_start timestamptz, xact_start timestamptz,
  query_start timestamptz, state_change timestamptz, wait_event_type text, wait_event text, state text, backend_xid oid,
  backend_xmin oid, query_id int8, query text, backend_type text;
pg_stat_all_indexes: relid oid, indexrelid oid, schemaname name, relname name, indexrelname name, idx_scan int8,
  idx_tup_read int8, idx_tup_fetch int8;
pg_stat_all_tables: relid oid, schemaname name, relname name, seq_scan int8, seq_tup_read int8, idx_scan int8,
  idx_tup_fetch int8, n_tup_ins int8, n_tup_upd int8, n_tup_del int8, n_tup_hot_upd int8, n_live_tup int8,
  n_dead_tup int8, n_mod_since_analyze int8, n_ins_since_vacuum int8, last_vacuum timestamptz,
  last_autovacuum timestamptz, last_analyze timestamptz, last_autoanalyze timestamptz, vacuum_count int8,
  autovacuum_count int8, analyze_count int8, autoanalyze_count int8;
pg_stat_archiver: archived_count int8, last_archived_wal text, last_archived_time timestamptz, failed_count int8,
  last_failed_wal text, last_failed_time timestamptz, stats_reset timestamptz;
pg_stat_bgwriter: checkpoints_timed int8, checkpoints_req int8, checkpoint_write_time float8,
  checkpoint_sync_time float8, buffers_checkpoint int8, buffers_clean int8, maxwritten_clean int8, buffers_backend int8,
  buffers_backend_fsync int8, buffers_alloc int8, stats_reset timestamptz;
pg_stat_database: datid oid, datname name, numbackends int4, xact_commit int8, xact_rollback int8, blks_read int8,
  blks_hit int8, tup_returned int8, tup_fetched int8, tup_inserted int8, tup_updated int8, tup_deleted int8,
  conflicts int8, temp_files int8, temp_bytes int8, deadlocks int8, checksum_failures int8,
  checksum_last_failure timestamptz, blk_read_time float8, blk_write_time float8, session_time float8,
  active_time float8, idle_in_transaction_time float8, sessions int8, sessions_abandoned int8, sessions_fatal int8,
  sessions_killed int8, stats_reset timestamptz;
pg_stat_database_conflicts: datid oid, datname name, confl_tablespace int8, confl_lock int8, confl_snapshot int8,
  confl_bufferpin int8, confl_deadlock int8;
pg_stat_gssapi: pid int4, gss_authenticated bool, principal text, encrypted bool;
pg_stat_progress_analyze: pid int4, datid oid, datname name, relid oid, phase text, sample_blks_total int8,
  sample_blks_scanned int8, ext_stats_total int8, ext_stats_computed int8, child_tables_total int8,
  child_tables_done int8, current_child_table_relid oid;
pg_stat_progress_basebackup: pid int4, phase text, backup_total int8, backup_streamed int8, tablespaces_total int8,
  tablespaces_streamed int8;
pg_stat_progress_cluster: pid int4, datid oid, datname name, relid oid, command text, phase text,
  cluster_index_relid oid, heap_tuples_scanned int8, heap_tuples_written int8, heap_blks_total int8,
  heap_blks_scanned int8, index_rebuild_count int8;
pg_stat_progress_copy: pid int4, datid oid, datname name, relid oid, command text, type text, bytes_processed int8,
  bytes_total int8, tuples_processed int8, tuples_excluded int8;
pg_stat_progress_create_index: pid int4, datid oid, datname name, relid oid, index_relid oid, command text, phase text,
  lockers_total int8, lockers_done int8, current_locker_pid int8, blocks_total int8, blocks_done int8,
  tuples_total int8, tuples_done int8, partitions_total int8, partitions_done int8;
pg_stat_progress_vacuum: pid int4, datid oid, datname name, relid oid, phase text, heap_blks_total int8,
  heap_blks_scanned int8, heap_blks_vacuumed int8, index_vacuum_count int8, max_dead_tuples int8, num_dead_tuples int8;
pg_stat_recovery_prefetch: stats_reset timestamptz, prefetch int8, hit int8, skip_init int8, skip_new int8,
  skip_fpw int8, skip_rep int8, wal_distance int4, block_distance int4, io_depth int4;
pg_stat_replication: pid int4, usesysid oid, usename name, application_name text, client_addr text,
  client_hostname text, client_port int4, backend_start timestamptz, backend_xmin oid, state text, sent_lsn text,
  write_lsn text, flush_lsn text, replay_lsn text, write_lag interval, flush_lag interval, replay_lag interval,
  sync_priority int4, sync_state text, reply_time timestamptz;
pg_stat_replication_slots: slot_name text, spill_txns int8, spill_count int8, spill_bytes int8, stream_txns int8,
  stream_count int8, stream_bytes int8, total_txns int8, total_bytes int8, stats_reset timestamptz;
pg_stat_slru: name text, blks_zeroed int8, blks_hit int8, blks_read int8, blks_written int8, blks_exists int8,
  flushes int8, truncates int8, stats_reset timestamptz;
pg_stat_ssl: pid int4, ssl bool, version text, cipher text, bits int4, client_dn text, client_serial numeric,
  issuer_dn text;
pg_stat_subscription: subid oid, subname name, pid int4, relid oid, received_lsn text, last_msg_send_time timestamptz,
  last_msg_receipt_time timestamptz, latest_end_lsn text, latest_end_time timestamptz;
pg_stat_subscription_stats: subid oid, subname name, apply_error_count int8, sync_error_count int8,
  stats_reset timestamptz;
pg_stat_sys_indexes: relid oid, indexrelid oid, schemaname name, relname name, indexrelname name, idx_scan int8,
  idx_tup_read int8, idx_tup_fetch int8;
pg_stat_sys_tables: relid oid, schemaname name, relname name, seq_scan int8, seq_tup_read int8, idx_scan int8,
  idx_tup_fetch int8, n_tup_ins int8, n_tup_upd int8, n_tup_del int8, n_tup_hot_upd int8, n_live_tup int8,
  n_dead_tup int8, n_mod_since_analyze int8, n_ins_since_vacuum int8, last_vacuum timestamptz,
  last_autovacuum timestamptz, last_analyze timestamptz, last_autoanalyze timestamptz, vacuum_count int8,
  autovacuum_count int8, analyze_count int8, autoanalyze_count int8;
pg_stat_user_functions: funcid oid, schemaname name, funcname name, calls int8, total_time float8, self_time float8;
pg_stat_user_indexes: relid oid, indexrelid oid, schemaname name, relname name, indexrelname name, idx_scan int8,
  idx_tup_read int8, idx_tup_fetch int8;
pg_stat_user_tables: relid oid, schemaname name, relname name, seq_scan int8, seq_tup_read int8, idx_scan int8,
  idx_tup_fetch int8, n_tup_ins int8, n_tup_upd int8, n_tup_del int8, n_tup_hot_upd int8, n_live_tup int8,
  n_dead_tup int8, n_mod_since_analyze int8, n_ins_since_vacuum int8, last_vacuum timestamptz,
  last_autovacuum timestamptz, last_analyze timestamptz, last_autoanalyze timestamptz, vacuum_count int8,
  autovacuum_count int8, analyze_count int8, autoanalyze_count int8;
pg_stat_wal: wal_records int8, wal_fpi int8, wal_bytes numeric, wal_buffers_full int8, wal_write int8, wal_sync int8,
  wal_write_time float8, wal_sync_time float8, stats_reset timestamptz;
pg_stat_wal_receiver: pid int4, status text, receive_start_lsn text, receive_start_tli int4, written_lsn text,
  flushed_lsn text, received_tli int4, last_msg_send_time timestamptz, last_msg_receipt_time timestamptz,
  latest_end_lsn text, latest_end_time timestamptz, slot_name text, sender_host text, sender_port int4, conninfo text;
pg_stat_xact_all_tables: relid oid, schemaname name, relname name, seq_scan int8, seq_tup_read int8, idx_scan int8,
  idx_tup_fetch int8, n_tup_ins int8, n_tup_upd int8, n_tup_del int8, n_tup_hot_upd int8;
pg_stat_xact_sys_tables: relid oid, schemaname name, relname name, seq_scan int8, seq_tup_read int8, idx_scan int8,
  idx_tup_fetch int8, n_tup_ins int8, n_tup_upd int8, n_tup_del int8, n_tup_hot_upd int8;
pg_stat_xact_user_functions: funcid oid, schemaname name, funcname name, calls int8, total_time float8,
  self_time float8;
pg_stat_xact_user_tables: relid oid, schemaname name, relname name, seq_scan int8, seq_tup_read int8, idx_scan int8,
  idx_tup_fetch int8, n_tup_ins int8, n_tup_upd int8, n_tup_del int8, n_tup_hot_upd int8;
pg_statio_all_indexes: relid oid, indexrelid oid, schemaname name, relname name, indexrelname name, idx_blks_read int8,
  idx_blks_hit int8;
pg_statio_all_sequences: relid oid, schemaname name, relname name, blks_read int8, blks_hit int8;
pg_statio_all_tables: relid oid, schemaname name, relname name, heap_blks_read int8, heap_blks_hit int8,
  idx_blks_read int8, idx_blks_hit int8, toast_blks_read int8, toast_blks_hit int8, tidx_blks_read int8,
  tidx_blks_hit int8;
pg_statio_sys_indexes: relid oid, indexrelid oid, schemaname name, relname name, indexrelname name, idx_blks_read int8,
  idx_blks_hit int8;
pg_statio_sys_sequences: relid oid, schemaname name, relname name, blks_read int8, blks_hit int8;
pg_statio_sys_tables: relid oid, schemaname name, relname name, heap_blks_read int8, heap_blks_hit int8,
  idx_blks_read int8, idx_blks_hit int8, toast_blks_read int8, toast_blks_hit int8, tidx_blks_read int8,
  tidx_blks_hit int8;
pg_statio_user_indexes: relid oid, indexrelid oid, schemaname name, relname name, indexrelname name, idx_blks_read int8,
  idx_blks_hit int8;
pg_statio_user_sequences: relid oid, schemaname name, relname name, blks_read int8, blks_hit int8;
pg_statio_user_tables: relid oid, schemaname name, relname name, heap_blks_read int8, heap_blks_hit int8,
  idx_blks_read int8, idx_blks_hit int8, toast_blks_read int8, toast_blks_hit int8, tidx_blks_read int8,
  tidx_blks_hit int8;
pg_statistic=2619: starelid oid=0, staattnum int2=0, stainherit bool, stanullfrac float4=0, stawidth int4=0,
  stadistinct float4=0, stakind1 int2=0, stakind2 int2=0, stakind3 int2=0, stakind4 int2=0, stakind5 int2=0,
  staop1 oid=0, staop2 oid=0, staop3 oid=0, staop4 oid=0, staop5 oid=0, stacoll1 oid=0, stacoll2 oid=0, stacoll3 oid=0,
  stacoll4 oid=0, stacoll5 oid=0, stanumbers1 float4[], stanumbers2 float4[], stanumbers3 float4[],
  stanumbers4 float4[], stanumbers5 float4[], stavalues1 text[], stavalues2 text[], stavalues3 text[],
  stavalues4 text[], stavalues5 text[];
pg_statistic_ext=3381: oid oid=0, stxrelid oid=0, stxname name, stxnamespace oid=0, stxowner oid=0,
  stxstattarget int4=0, stxkeys int2vector, stxkind char[], stxexprs text;
pg_statistic_ext_data=3429: stxoid oid=0, stxdinherit bool, stxdndistinct text, stxddependencies text, stxdmcv text,
  stxdexpr text[];
pg_stats: schemaname name, tablename name, attname name, inherited bool, null_frac float4, avg_width int4,
  n_distinct float4, most_common_vals text[], most_common_freqs float4[], histogram_bounds text[], correlation float4,
  most_common_elems text[], most_common_elem_freqs float4[], elem_count_histogram float4[];
pg_stats_ext: schemaname name, tablename name, statistics_schemaname name, statistics_name name, statistics_owner name,
  attnames name[], exprs text[], kinds char[], inherited bool, n_distinct text, dependencies text,
  most_common_vals text[], most_common_val_nulls bool[], most_common_freqs float8[], most_common_base_freqs float8[];
pg_stats_ext_exprs: schemaname name, tablename name, statistics_schemaname name, statistics_name name,
  statistics_owner name, expr text, inherited bool, null_frac float4, avg_width int4, n_distinct float4,
  most_common_vals text[], most_common_freqs float4[], histogram_bounds text[], correlation float4,
  most_common_elems text[], most_common_elem_freqs float4[], elem_count_histogram float4[];
pg_subscription=6100: oid oid=0, subdbid oid=0, subskiplsn text, subname name, subowner oid=0, subenabled bool,
  subbinary bool, substream bool, subtwophasestate char, subdisableonerr bool, subconninfo text, subslotname name,
  subsynccommit text, subpublications text[];
pg_subscription_rel=6102: srsubid oid=0, srrelid oid=0, srsubstate char, srsublsn text;
pg_tables: schemaname name, tablename name, tableowner name, tablespace name, hasindexes bool, hasrules bool,
  hastriggers bool, rowsecurity bool;
pg_tablespace=1213: oid oid=0, spcname name, spcowner oid=0, spcacl text[], spcoptions text[];
pg_timezone_abbrevs: abbrev text, utc_offset interval, is_dst bool;
pg_timezone_names: name text, abbrev text, utc_offset interval, is_dst bool;
pg_transform=3576: oid oid=0, trftype oid=0, trflang oid=0, trffromsql regproc=0, trftosql regproc=0;
pg_trigger=2620: oid oid=0, tgrelid oid=0, tgparentid oid=0, tgname name, tgfoid oid=0, tgtype int2=0, tgenabled char,
  tgisinternal bool, tgconstrrelid oid=0, tgconstrindid oid=0, tgconstraint oid=0, tgdeferrable bool,
  tginitdeferred bool, tgnargs int2=0, tgattr int2vector, tgargs bytea, tgqual text, tgoldtable name, tgnewtable name;
pg_ts_config=3602: oid oid=0, cfgname name, cfgnamespace oid=0, cfgowner oid=0, cfgparser oid=0;
pg_ts_config_map=3603: mapcfg oid=0, maptokentype int4=0, mapseqno int4=0, mapdict oid=0;
pg_ts_dict=3600: oid oid=0, dictname name, dictnamespace oid=0, dictowner oid=0, dicttemplate oid=0,
  dictinitoption text;
pg_ts_parser=3601: oid oid=0, prsname name, prsnamespace oid=0, prsstart regproc=0, prstoken regproc=0,
  prsend regproc=0, prsheadline regproc=0, prslextype regproc=0;
pg_ts_template=3764: oid oid=0, tmplname name, tmplnamespace oid=0, tmplinit regproc=0, tmpllexize regproc=0;
pg_type=1247: oid oid=0, typname name, typnamespace oid=0, typowner oid=0, typlen int2=0, typbyval bool, typtype char,
  typcategory char, typispreferred bool, typisdefined bool, typdelim char, typrelid oid=0, typsubscript regproc=0,
  typelem oid=0, typarray oid=0, typinput regproc=0, typoutput regproc=0, typreceive regproc=0, typsend regproc=0,
  typmodin regproc=0, typmodout regproc=0, typanalyze regproc=0, typalign char, typstorage char, typnotnull bool,
  typbasetype oid=0, typtypmod int4=0, typndims int4=0, typcollation oid=0, typdefaultbin text, typdefault text,
  typacl text[];
pg_user: usename name, usesysid oid, usecreatedb bool, usesuper bool, userepl bool, usebypassrls bool, passwd text,
  valuntil timestamptz, useconfig text[];
pg_user_mapping=1418: oid oid=0, umuser oid=0, umserver oid=0, umoptions text[];
pg_user_mappings: umid oid, srvid oid, srvname name, umuser oid, usename name, umoptions text[];
pg_views: schemaname name, viewname name, viewowner name, definition text;
`;

-- PostgreSQL. One row per table that this transaction has read, and that was truncated, rewritten or swapped for another
-- since its snapshot. Such a table looks empty or newer. pg_class is as of the snapshot, and the functions are as of now.
select locks.relation::int8
from pg_locks as locks
cross join lateral pg_identify_object('pg_class'::regclass, locks.relation, 0) as present
left join pg_class as class on locks.relation = class.oid
where locks.pid = pg_backend_pid() and locks.locktype = 'relation' and present.type !~ 'index' and (
    class.oid is null
    or quote_ident(class.relname) <> present.name
    or nullif(class.relfilenode, 0) <> pg_relation_filenode(class.oid)
)

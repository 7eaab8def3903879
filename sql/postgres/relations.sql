-- PostgreSQL. One row per table or view of the database's users.
select
    class.oid::int8,
    space.nspname::text,
    class.relname::text,
    pg_table_is_visible(class.oid) and not class.relispartition as is_on_path,
    row_security_active(class.oid) as hides_rows
from pg_class as class
inner join pg_namespace as space on class.relnamespace = space.oid
where class.relkind in ('r', 'p', 'v', 'm', 'f') and space.nspname !~ '^(pg_|information_schema$)'
order by 2, 3

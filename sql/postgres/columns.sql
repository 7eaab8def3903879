-- PostgreSQL. One row per column of a table, with the type beneath its domains. Digits and scale are a numeric's.
with recursive columns as (
    select attnum, attname, atttypid as type_id, atttypmod as modifier
    from pg_attribute
    where attrelid = {relation} and attnum > 0 and not attisdropped
    union all
    select columns.attnum, columns.attname, domain.typbasetype, domain.typtypmod
    from columns
    inner join pg_type as domain on columns.type_id = domain.oid and domain.typtype = 'd'
)

select
    columns.attname::text,
    base.typname::text,
    base.typcategory = 'A' as is_array,
    (nullif(columns.modifier, -1) - 4) >> 16 as digits,
    (nullif(columns.modifier, -1) - 4) & 65535 as scale
from columns
inner join pg_type as base on columns.type_id = base.oid and base.typtype <> 'd'
order by columns.attnum

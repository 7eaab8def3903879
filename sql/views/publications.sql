-- One row per committed publication. Everything is in the file's name, so no file is opened.
create or replace view history.publications as
with names as (
    select string_split(parse_filename(file), '.') as part
    from glob({commits})
)

select
    part[1]::bigint as publication,
    part[2] as kind,
    part[3] as scenario,
    part[4]::date as period,
    part[5] as subject,
    part[1]::bigint = max(part[1]::bigint) over (partition by part[2], part[3], part[4], part[5]) as is_current
from names
-- Not those made since this query began. One that lies further ahead was made under a wrong clock, and counts.
where part[6]::bigint - epoch_ms(now()) not between 1 and 600000

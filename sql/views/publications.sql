-- One row per committed publication. Everything is in the files' names, so no file is opened.
create or replace view history.publications as
with names as (
    select string_split(parse_filename(file), '.') as part
    from glob({commits})
),

-- A window, since after a join DuckDB would no longer know these rows for few, and would open every data file.
batches as (
    select part, bool_or(part[1] = 'sealed') over (partition by if(part[1] = 'sealed', part[2], part[7])) as is_sealed
    from names
),

commits as (
    select
        try_cast(part[1] as bigint) as publication,
        part[2] as kind,
        part[3] as scenario,
        try_cast(part[4] as date) as period,
        part[5] as subject,
        coalesce(part[8] = '0', false) as withdraws
    from batches
    -- Not those made since this query began. One that lies further ahead was made under a wrong clock, and counts.
    where try_cast(part[6] as bigint) - epoch_ms(now()) not between 1 and 600000 and (part[7] is null or is_sealed)
)

select
    publication,
    kind,
    scenario,
    period,
    subject,
    publication = max(publication) over (partition by kind, scenario, period, subject) as is_current
from commits
qualify not withdraws

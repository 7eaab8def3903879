-- One row per current plan. It is out of date when the plan that it opened from was replaced, or is out of date.
create or replace view main.plan_status as
with recursive plans as materialized (
    select scenario, period, run_id, published_at, opened_from_run_id
    from main.runs
),

sound (run_id) as (
    select run_id from plans where opened_from_run_id is null
    union
    select plans.run_id from plans inner join sound on plans.opened_from_run_id = sound.run_id
)

select
    scenario,
    period,
    run_id,
    published_at,
    opened_from_run_id,
    run_id not in (select run_id from sound) as out_of_date
from plans

-- One row per current plan. It is out of date when the plan that it opened from was replaced, or is out of date.
create or replace view main.plan_status as
with recursive plans as materialized (
    select
        scenario,
        period,
        run_id,
        published_at,
        opened_from_run_id,
        lag(period) over (partition by scenario order by period) as period_before,
        run_id = opened_from_run_id or count(*) over (partition by run_id) > 1 as in_horizon
    from main.runs
),

sound (run_id, period, in_horizon) as (
    select run_id, period, in_horizon from plans where opened_from_run_id is null
    union
    select plans.run_id, plans.period, plans.in_horizon
    from plans
    inner join sound on plans.opened_from_run_id = sound.run_id
    -- A horizon's periods share a run, so only the period tells which of them was opened from.
    where not sound.in_horizon or sound.period = plans.period_before
)

select
    plans.scenario,
    plans.period,
    plans.run_id,
    plans.published_at,
    plans.opened_from_run_id,
    sound.run_id is null as out_of_date,
    plans.run_id in (select run_id from main.plan_exceptions where kind = 'stale_input') as has_stale_input
from plans
left join sound on plans.run_id = sound.run_id and plans.period = sound.period

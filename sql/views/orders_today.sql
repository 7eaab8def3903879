-- One row per line to order on the day of each scenario's newest plan.
create or replace view main.orders_today as
with plans as (
    select
        runs.scenario,
        runs.period,
        runs.as_of,
        runs.current_period,
        commits.publication,
        arg_max(runs.as_of, commits.publication) over (partition by runs.scenario) as today
    from main.runs as runs
    inner join history.publications as commits on runs.scenario = commits.scenario and runs.period = commits.period
    where commits.kind = 'plan' and commits.is_current
),

-- The one-period models publish a day's periods one by one, and only the current period's has that day's orders.
newest as (
    select scenario, arg_max(period, publication) as period, max(today) as today
    from plans
    where as_of = today and period = current_period
    group by scenario
)

select orders.*
from main.plan_orders as orders
inner join newest on orders.scenario = newest.scenario and orders.period = newest.period and orders.order_date = newest.today

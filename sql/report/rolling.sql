-- One row per policy, over the scored periods of a scenario's rolling backtest.
with periods as (
    -- The leftovers count even where the last period is not scored. Older backtests have none.
    select *, coalesce(sum(leftover_cost) over (partition by policy, setting), 0) as leftovers
    from kpi_rolling
    where scenario = $scenario
)
select
    policy,
    setting,
    count(*) as periods,
    sum(profit) - max(leftovers) as "net profit",
    sum(profit) as profit,
    max(leftovers) as "leftover cost",
    sum(holding_cost) as "holding cost",
    sum(lost_margin) as "lost margin",
    1 - sum(lost_units) / nullif(sum(demand_units), 0) as "fill rate",
    avg(stock_value) as "mean stock value",
    avg(service_level_promised) as promised,
    avg(service_level_reached) as reached
from periods
where scored
group by policy, setting
order by not starts_with(policy, 'replenish'), policy

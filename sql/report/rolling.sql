-- One row per policy, over the scored periods of a scenario's rolling backtest.
select
    policy,
    setting,
    count(*) as periods,
    sum(profit) as profit,
    sum(holding_cost) as "holding cost",
    sum(lost_margin) as "lost margin",
    1 - sum(lost_units) / nullif(sum(demand_units), 0) as "fill rate",
    avg(stock_value) as "mean stock value",
    avg(service_level_promised) as promised,
    avg(service_level_reached) as reached
from kpi_rolling
where scenario = $scenario and scored
group by policy, setting
order by not starts_with(policy, 'replenish'), policy

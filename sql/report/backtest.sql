-- One row per model, over some backtested periods or, if the list is null, over all.
select
    model,
    count(*) as periods,
    sum(service_level_promised * forecast_rows) / nullif(sum(forecast_rows), 0) as promised,
    sum(service_level_reached * forecast_rows) / nullif(sum(forecast_rows), 0) as reached,
    sum(stocked_rows)::bigint as "stocked rows",
    sum(stocked_service_level_promised * stocked_rows) / nullif(sum(stocked_rows), 0) as "promised there",
    sum(stocked_service_level_reached * stocked_rows) / nullif(sum(stocked_rows), 0) as "reached there",
    sum(target_coverage * forecast_rows) / nullif(sum(forecast_rows), 0) as "target coverage",
    sum(fill_rate * demand_units) / nullif(sum(demand_units), 0) as "fill rate",
    avg(stock_value) as "mean stock value",
    sum(model_profit) as "model's profit",
    sum(profit) as profit
from kpi_backtest
where scenario = $scenario and coalesce(list_contains($periods::date[], period), true)
group by model
order by list_position(['deterministic', 'chance', 'pooled'], model)

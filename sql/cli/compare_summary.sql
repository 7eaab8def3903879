-- One row: a scenario's figures, added up over some periods.
with totals as (
    select
        string_agg(distinct model, ', ' order by model) as model,
        arg_min(status, list_position(['relaxed', 'feasible', 'optimal'], status)) as status,
        sum(columns('^(profit|revenue|salvage_value|.*_cost|.*_units)$'))
    from kpi_summary
    where scenario = $scenario and list_contains($periods, period)
),

shares as (
    select
        sum(units) filter (channel = 'local') / nullif(sum(units), 0) as local_share,
        sum(units) filter (channel = 'neighbor') / nullif(sum(units), 0) as neighbor_share,
        sum(units) filter (channel = 'dropship') / nullif(sum(units), 0) as dropship_share
    from plan_flows
    where scenario = $scenario and list_contains($periods, period)
)

select totals.*, shares.*, (select sum(value) from orders_today where scenario = $scenario) as to_order_today
from totals, shares

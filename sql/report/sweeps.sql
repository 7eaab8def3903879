-- One row per point of a period's sweeps.
select
    parameter,
    value,
    status,
    profit,
    order_value as "buy list",
    capacity,
    excess,
    dropship_units as "drop-shipped",
    local_share as "local",
    neighbor_share as neighbor,
    dropship_share as "drop-ship"
from kpi_sensitivity
where scenario = $scenario and period = $period
order by parameter, value

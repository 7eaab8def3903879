-- How past forecasts did, as a plan's run saw it. A horizon keeps this with its first period.
select * exclude (scenario, period, run_id)
from kpi_forecast
where run_id = $run_id and forecast_rows > 0
order by segment like 'region %' asc, demand_units desc, segment asc
limit 30

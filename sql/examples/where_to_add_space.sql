-- Where would more space earn the most? One row per period and center.
select period, center_id, utilization, space_price
from kpi_centers
where scenario = 'base'
order by period asc, space_price desc nulls first

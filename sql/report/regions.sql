-- One row for each of a plan's largest regions.
select region_id, local_share as "local", neighbor_share as neighbor, dropship_share as "drop-ship"
from kpi_regions
where run_id = $run_id and period = $period and local_share is not null
order by units desc, region_id asc
limit 20

-- One row per region and source of a plan. The supplier is null, and comes last.
with largest as (
    select region_id from kpi_regions where run_id = $run_id and period = $period and local_share is not null
    order by units desc, region_id asc
    limit 20
)

select region_id, center_id as source, round(sum(units), 1) as units
from plan_flows
where run_id = $run_id and period = $period and region_id in (select region_id from largest)
group by region_id, center_id
order by center_id nulls last, region_id

-- Where do each region's orders ship from? One row per period, region and source.
select
    period,
    region_id,
    coalesce(center_id, 'supplier') as source,
    channel,
    sum(units) as units,
    sum(units) / sum(sum(units)) over (partition by period, region_id) as share
from plan_flows
where scenario = 'base'
group by period, region_id, center_id, channel
order by period, region_id, units desc

-- The adjustments that made most difference to the forecast's error, for better or worse, with the totals of all.
with judged as (
    select *, abs(forecast_without - sold) as off_without, abs(forecast_with - sold) as off_with
    from kpi_adjustments
    where run_id = $run_id
)

select
    judged.product_id,
    left(products.name, 80) as name,
    judged.region_id,
    judged.first_day,
    judged.last_day,
    judged.kind,
    judged.value,
    left(judged.note, 120) as note,
    judged.forecast_without,
    judged.forecast_with,
    judged.sold,
    judged.helped,
    count(*) over () as out_of,
    count(*) filter (judged.helped) over () as helped_in_all,
    sum(judged.off_without) over () as error_without,
    sum(judged.off_with) over () as error_with
from judged
left join kpi_products as products using (run_id, period, product_id)
order by abs(judged.off_with - judged.off_without) desc, judged.product_id asc, judged.first_day asc, judged.region_id asc
limit 50

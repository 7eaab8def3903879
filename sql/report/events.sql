-- The events nearest to today: so many for each product, and so many for the categories and the whole shop together.
-- Days count from today.
create temporary table chart_events as
with events as (
    select distinct
        left(coalesce(name, ''), 60) as name,
        first_day::date - $as_of as first_day,
        last_day::date - $as_of as last_day,
        product_id,
        category,
        region_id
    from input_events
)

select *
from events
qualify
    row_number() over (partition by product_id order by greatest(first_day, -last_day, 0), name, category, region_id)
    <= if(product_id is null, 2000, 200)

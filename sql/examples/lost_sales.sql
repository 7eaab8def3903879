-- What demand does the plan leave unmet? One row per period and product.
select period, product_id, sum(mean) as demand, sum(shortage) as shortage
from plan_demand
where scenario = 'base'
group by period, product_id
having sum(shortage) > 0.001
order by period, shortage desc

-- One row per period of a run that has a budget.
select period, amount, spent, planned, amount - spent - planned as "left", marginal_return
from kpi_budgets
where run_id = $run_id
order by period

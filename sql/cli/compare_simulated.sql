-- One row: two scenarios' simulated profits over some periods, and the standard error of their difference.
-- A profit is null unless all its periods were simulated.
with totals as (
    select
        scenario,
        case when count(*) = len($periods) then sum(profit_mean) end as profit,
        sum(profit_standard_error) as error,
        list(samples order by period) as samples
    from kpi_simulation
    where scenario in ($first, $second) and list_contains($periods, period)
    group by scenario
),

-- Luck that both plans meet cancels in a sample's difference. Where their draws are unrelated, this is still its error.
differences as (
    select sum(profit) filter (scenario = $second) - sum(profit) filter (scenario = $first) as difference
    from kpi_simulation_samples
    where scenario in ($first, $second) and list_contains($periods, period)
    group by "sample"
)

select
    max(profit) filter (scenario = $first) as first_profit,
    max(profit) filter (scenario = $second) as second_profit,
    coalesce(
        case when count(distinct samples) = 1 then (select stddev_samp(difference) / sqrt(count(*)) from differences) end,
        sum(error)  -- without samples to pair, the most that it can be
    ) as error
from totals

"""Lots under uncertain demand: against brute force, against the plan without terms, and through the audit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from tests.shop import day, forecast, ordered, products, replenish, rows, shop, stock, weeks


def random_shop(seed):
    """A few products and centers, with any mix of terms."""
    random = np.random.default_rng(seed)
    count, centers = random.integers(2, 8), list("CDE")[: random.integers(1, 4)]
    ids, regions = [f"P{n}" for n in range(count)], [f"R{n}" for n in range(len(centers))]

    def some(values, chance, otherwise=np.nan, size=count):
        return np.where(random.random(size) < chance, values, otherwise)

    rate, cost = random.lognormal(2, 1.3, count), random.uniform(2, 30, count).round(2)
    weekly = rate @ cost * len(centers)
    catalog = products(
        product_id=ids,
        supplier_id=random.choice(["S", "T", None], count, p=[0.5, 0.35, 0.15]),
        unit_cost=cost,
        price=cost * random.uniform(1.3, 2.5, count) + 2,
        holding_cost=cost * random.choice([0, 0.005, 0.03], count, p=[0.1, 0.5, 0.4]),
        volume=random.uniform(0.2, 2, count),
        case_pack=some(random.choice([6, 24], count), 0.3),
        min_order=some(30, 0.15),
        order_cost=some(random.uniform(1, 40, count), 0.3),
        dropship_cost=some(cost * 1.25, 0.2),
        lead_time_days=some(random.integers(0, 25, count), 0.3),
        sell_until=some([day(int(n)) for n in random.integers(5, 90, count)], 0.15, None),
        discontinued=random.random(count) < 0.07,
    )
    cells = pd.MultiIndex.from_product([weeks(14), ids, regions], names=["period", "product_id", "region_id"])
    mean = (rate[:, None] * random.uniform(0.3, 1.7, len(regions))).ravel() * random.uniform(0.6, 1.4, (14, 1))
    places = pd.MultiIndex.from_product([ids, centers], names=["product_id", "center_id"]).to_frame(index=False)
    lanes = pd.MultiIndex.from_product([centers, regions], names=["center_id", "region_id"]).to_frame(index=False)
    tables = shop(
        products=catalog,
        centers=rows(center_id=centers, capacity=rate.sum() * random.choice([2, 5, 1e5], len(centers))),
        lanes=lanes.assign(cost_per_unit=1.5 - np.eye(len(centers)).ravel()),
        forecast=cells.to_frame(index=False).assign(mean=mean.ravel(), variance=(mean + (0.25 * mean) ** 2).ravel()),
        inventory=places.assign(on_hand=(rate.repeat(len(centers)) * random.uniform(0, 3, len(places))).round()),
        suppliers=rows(
            supplier_id=["S", "T"],
            lead_time_days=random.integers(0, 20, 2),
            order_days=random.choice(["Thu", "Mon,Fri", None, None], 2),
            order_cost=some(weekly * 0.01, 0.6, size=2),
            min_order_value=some(weekly * random.uniform(0.1, 2, 2), 0.7, size=2),
        ),
    )
    extras = {
        "budgets": rows(period=weeks(random.integers(1, 12)), amount=weekly * random.uniform(0.4, 2)),
        "closures": rows(supplier_id="S", first_day=day(5), last_day=day(int(random.integers(6, 30)))),
        "prices": rows(period=weeks(6, 2), product_id="P0", unit_cost=cost[0] * 1.1, price=cost[0] * 3),
        "firm_orders": rows(product_id=["P0", "P1"], center_id="C", order_date=[day(7), day(3)], units=[0, 25]),
        "open_orders": rows(product_id="P1", center_id="C", units=40, arrival_date=day(int(random.integers(30)))),
        "assortment": rows(product_id=["P0", "P1"], center_id="C", min_stock=[5, 0], max_stock=[np.nan, 4 * rate[1]]),
        "substitutions": rows(from_product_id="P0", to_product_id="P1", share=0.4),
    }
    settings = {"as_of": day(int(random.choice([0, 0, 3]))), "service_level": float(random.choice([0, 0.9]))}
    return tables | {name: table for name, table in extras.items() if random.random() < 0.35}, settings


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_terms_passes_the_audit_and_keeps_minimums(seed):
    tables, settings = random_shop(seed)
    orders = replenish(tables, on_infeasible="relax", **settings).tables["plan_orders"]
    totals = orders.groupby(["supplier_id", "center_id", "order_date"], observed=True).agg(
        {"value": "sum", "firm": "all"}
    )
    least = tables["suppliers"].set_index("supplier_id")["min_order_value"].fillna(0)
    assert (totals["firm"] | (totals["value"] >= least[totals.index.get_level_values(0)].to_numpy() - 1e-4)).all()


@pytest.mark.parametrize("level", [0, 0.99])
def test_a_negligible_order_cost_changes_next_to_nothing(level):
    tables = shop(products=products(lead_time_days=7), forecast=forecast(variance=400))
    plain = ordered(replenish(tables, service_level=level))
    tables["products"] = tables["products"].assign(order_cost=0.01)
    assert ordered(replenish(tables, service_level=level)) == approx(plain, abs=3)


def test_one_periods_budget_is_spent_as_brute_force_would():
    """Two newsvendors share 1,500. Each unit that is left is lost."""
    catalog = products(product_id=["A", "B"], price=[25, 45], unit_cost=[10, 20], holding_cost=0, sell_until=day(6))
    demand = pd.concat([forecast(variance=225), forecast(variance=100, product="B")])
    result = replenish(shop(products=catalog, forecast=demand, budgets=rows(period=day(0), amount=1500)))

    def profit(a, b):
        sold = [stats.norm(70, spread).sf(np.arange(units) + 0.5).sum() for units, spread in ((a, 15), (b, 10))]
        return 24 * sold[0] + 44 * sold[1] - 10 * a - 20 * b

    a, b = (int(ordered(result, product_id=name)) for name in "AB")
    assert profit(a, b) == approx(max(profit(150 - 2 * b, b) for b in range(76)), rel=0.002)
    assert result.tables["kpi_budgets"]["marginal_return"].item() == approx(1.2, abs=0.1)


def test_lots_shrink_to_the_space_without_losing_sales():
    catalog = products(product_id=["A", "B"], supplier_id="S")
    demand = pd.concat([forecast(variance=25, product=name) for name in "AB"])
    tables = shop(products=catalog, forecast=demand, suppliers=rows(supplier_id="S", order_cost=500))
    assert ordered(replenish(tables)) > 500
    result = replenish(tables | {"centers": rows(center_id="C", capacity=320)})
    assert 280 <= ordered(result) <= 320
    assert result.tables["plan_demand"]["shortage"].sum() < 0.01 * result.tables["plan_demand"]["mean"].sum()


def test_a_small_center_does_not_pay_a_minimum_of_its_own():
    tables = shop(
        products=products(supplier_id="S"),
        suppliers=rows(supplier_id="S", min_order_value=700),
        centers=rows(center_id=["C", "D"], capacity=1e6),
        lanes=rows(center_id=list("CCDD"), region_id=["R", "far"] * 2, cost_per_unit=[1, 1.5, 1.5, 1]),
        forecast=pd.concat([forecast(variance=25), forecast([2] * 12, 2).assign(region_id="far")]),
    )
    result = replenish(tables)
    assert ordered(result, center_id="D") == 0
    assert ordered(result, center_id="C") > 72


def test_a_slow_movers_minimum_order_is_not_stretched():
    catalog = products(min_order=30, holding_cost=0.05, order_cost=0.01)
    assert ordered(replenish(shop(products=catalog, forecast=forecast([0.6] * 12, 0.6)))) == 30


def test_dead_stock_is_not_bought_to_complete_a_firm_order():
    tables = shop(
        products=products(product_id=["A", "B"], supplier_id="S"),
        suppliers=rows(supplier_id="S", min_order_value=3000),
        forecast=pd.concat([forecast(variance=70), forecast([1] * 12, 1, "B")]),
        inventory=stock(100, "B"),
        firm_orders=rows(product_id="A", center_id="C", order_date=day(0), units=70),
    )
    assert ordered(replenish(tables, service_level=0.9), product_id="B") == 0

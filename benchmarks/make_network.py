#!/usr/bin/env python3
"""Write a seeded synthetic retail network as input tables (parquet).

make_network.py OUT --products 1000 --centers 8 --regions 24 [--with substitution,on_hand,...]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

FEATURES = ("substitution", "on_hand", "no_dropship", "packs", "rules", "categories", "salvage")
FAMILY_SIZE = 4


def make_network(
    products: int,
    centers: int,
    regions: int,
    *,
    periods: int = 1,
    seed: int = 0,
    features: frozenset[str] = frozenset(),
    space: float = 0.6,
    assortment_cost: float = 30.0,
    typical_demand: float = 150.0,
    coded: bool = False,
) -> dict[str, pd.DataFrame]:
    """Return the tables. `space` is total capacity over the volume of one period's mean demand.

    `coded` makes the forecast's keys categorical, which for a large catalog takes a fraction of the time and memory.
    """
    rng = np.random.default_rng(seed)
    product_ids = np.array([f"P{i:06d}" for i in range(products)])
    center_ids = np.array([f"FC{k:02d}" for k in range(centers)])
    region_ids = np.array([f"R{j:03d}" for j in range(regions)])

    places = rng.random((regions, 2))
    sites = places[rng.choice(regions, centers, replace=centers > regions)]
    distance = np.linalg.norm(sites[:, None] - places[None], axis=2)
    population = rng.lognormal(0, 0.7, regions)

    price = (rng.lognormal(3.3, 0.6, products) + 6).round(2)
    unit_cost = (price * rng.uniform(0.3, 0.5, products)).round(2)
    volume = rng.lognormal(-0.7, 0.8, products).round(3) + 0.001
    catalog = pd.DataFrame(
        {
            "product_id": product_ids,
            "price": price,
            "unit_cost": unit_cost,
            "dropship_cost": (unit_cost * rng.uniform(1.05, 1.4, products)).round(2),
            "volume": volume,
            "weight": (volume * rng.lognormal(0.5, 0.4, products)).round(3),
            "holding_cost": (price * 0.02).round(3),
        }
    )
    mean = (
        rng.lognormal(np.log(typical_demand), 1.3, (products, 1))
        * (population / population.sum())
        * rng.lognormal(0, 0.4, (products, regions))
    )
    spread = rng.uniform(0.15, 0.5, (products, 1))
    size = rng.uniform(0.5, 1.5, centers)
    size /= size.sum()

    tables = {
        "products": catalog,
        "centers": pd.DataFrame(
            {
                "center_id": center_ids,
                "capacity": (space * (volume @ mean).sum() * size).round(1),
                "assortment_cost": (assortment_cost * rng.uniform(0.5, 1.5, centers)).round(2),
            }
        ),
        "lanes": pd.DataFrame(
            {
                "center_id": np.repeat(center_ids, regions),
                "region_id": np.tile(region_ids, centers),
                "cost_per_unit": (1.5 + 2 * distance).ravel().round(3),
                "cost_per_weight": (0.3 + 1.2 * distance).ravel().round(3),
            }
        ),
        "dropship_lanes": pd.DataFrame(
            {
                "region_id": region_ids,
                "cost_per_unit": (3 * rng.uniform(0.9, 1.2, regions)).round(3),
                "cost_per_weight": (1.2 * rng.uniform(0.9, 1.2, regions)).round(3),
            }
        ),
    }
    levels = [mean * (rng.lognormal(0, 0.1, (products, 1)) if week else 1) for week in range(periods)]
    days = np.array([(pd.Timestamp("2027-01-04") + pd.Timedelta(weeks=week)).date() for week in range(periods)])
    keys = {"period": days, "product_id": product_ids, "region_id": region_ids}
    cells = np.indices((periods, products, regions), np.int32).reshape(3, -1)
    tables["forecast"] = pd.DataFrame(
        {
            **{
                name: pd.Categorical.from_codes(at, pd.Index(ids)) if coded else ids[at]
                for (name, ids), at in zip(keys.items(), cells, strict=True)
            },
            "mean": np.concatenate(levels).ravel().round(4),
            "variance": np.concatenate([level + (level * spread) ** 2 for level in levels]).ravel().round(4),
        },
        copy=not coded,
    )

    if "substitution" in features:
        grouped = np.flatnonzero(rng.random(products // FAMILY_SIZE) < 0.3) * FAMILY_SIZE
        offsets = [(a, b) for a in range(FAMILY_SIZE) for b in range(FAMILY_SIZE) if a != b]
        pairs = (grouped[:, None, None] + np.array(offsets)).reshape(-1, 2)
        tables["substitutions"] = pd.DataFrame(
            {
                "from_product_id": product_ids[pairs[:, 0]],
                "to_product_id": product_ids[pairs[:, 1]],
                "share": rng.uniform(0.05, 0.25, len(pairs)).round(2),
            }
        )
    if "on_hand" in features:
        held, site = np.nonzero(rng.random((products, centers)) < 1.5 * size)
        units = np.ceil(mean.sum(1)[held] * rng.uniform(0.02, 0.2, len(held)))
        tables["inventory"] = pd.DataFrame(
            {
                "product_id": product_ids[held],
                "center_id": center_ids[site],
                "on_hand": units,
            }
        )
    if "no_dropship" in features:
        catalog.loc[rng.random(products) < 0.15, "dropship_cost"] = np.nan
    if "packs" in features:
        catalog["case_pack"] = rng.choice([1, 1, 6, 12], products)
        catalog["min_order"] = catalog["case_pack"] * rng.choice([0, 0, 2, 4], products)
    if "rules" in features:
        ruled = np.flatnonzero(rng.random(products) < 0.1)
        banned = rng.random(len(ruled)) < 0.5
        tables["assortment"] = pd.DataFrame(
            {
                "product_id": product_ids[ruled],
                "center_id": rng.choice(center_ids, len(ruled)),
                "min_stock": np.where(banned, np.nan, np.ceil(0.1 * mean.sum(1)[ruled])),
                "max_stock": np.where(banned, 0, np.nan),
            }
        )
    if "categories" in features:
        catalog["category"] = [f"C{i // FAMILY_SIZE % 3}" for i in range(products)]
        tables["categories"] = pd.DataFrame(
            {
                "category": ["C0", "C1", "C2"],
                "service_level": [0.98, 0.9, 0.8],
                "min_served_share": [np.nan, 0.9, 0.0],
            }
        )
    if "salvage" in features:
        catalog["salvage_value"] = (unit_cost * rng.uniform(0.5, 0.98, products)).round(2)
    return tables


def with_suppliers(tables: dict[str, pd.DataFrame], count: int, seed: int = 0) -> dict[str, pd.DataFrame]:
    """Suppliers with order costs and minimums of 0.3 to 2 weeks of a center's share. Half take orders on set days."""
    rng, products, forecast = np.random.default_rng([seed, 2]), tables["products"], tables["forecast"]
    names = np.array([f"S{k:03d}" for k in range(count)])
    supplier = rng.permutation(len(products)) % count
    units = forecast.groupby(["product_id", "region_id"])["mean"].mean().groupby("product_id").sum()
    weekly = np.bincount(supplier, products["unit_cost"] * products["product_id"].map(units)) / len(tables["centers"])
    suppliers = {
        "supplier_id": names,
        "order_days": rng.choice([None, None, "Mon", "Thu"], count),
        "order_cost": (weekly * rng.uniform(0, 0.02, count)).round(),
        "min_order_value": (weekly * rng.uniform(0.3, 2, count)).round(),
    }
    return tables | {"products": products.assign(supplier_id=names[supplier]), "suppliers": pd.DataFrame(suppliers)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    for name, default in (("products", 1000), ("centers", 8), ("regions", 24), ("periods", 1), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    for name, amount in (("space", 0.6), ("assortment-cost", 30.0), ("typical-demand", 150.0)):
        parser.add_argument(f"--{name}", type=float, default=amount)
    parser.add_argument("--with", dest="features", default="", help=f"any of {','.join(FEATURES)}")
    options = vars(parser.parse_args())
    out = options.pop("out")
    options["features"] = frozenset(filter(None, options["features"].split(",")))
    if unknown := options["features"] - set(FEATURES):
        parser.error(f"unknown features: {', '.join(sorted(unknown))}")
    out.mkdir(parents=True, exist_ok=True)
    for name, table in make_network(**options).items():
        table.to_parquet(out / f"{name}.parquet", index=False)


if __name__ == "__main__":
    main()

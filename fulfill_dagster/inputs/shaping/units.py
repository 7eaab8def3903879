"""Turn dozens, boxes and grams into the unit that a product is stocked, priced and planned in."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import Frames
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.parsing.qualifiers import PURCHASE_UNIT, UNIT
from fulfill_dagster.support.errors import Finding

CATALOGS = ("products", "product_terms")
QUANTITIES = ("units", "on_hand", "committed", "incoming", "from_units", "case_pack", "min_order")
PER_UNIT = ("price", "unit_cost")
CASES = ("case", "cs", "carton", "ctn", "box", "boxe", "bx")  # these hold a case_pack, unless they say otherwise
PACKS = (*CASES, "pack", "pk", "package", "pallet", "crate", "tray", "bundle")
SIZES: dict[str, dict[str, float]] = {
    "piece": {"dozen": 12, "doz": 12, "dz": 12, "gross": 144, "hundred": 100, "thousand": 1000},
    "weight": {"g": 1, "gram": 1, "kg": 1000, "kilogram": 1000, "t": 1e6, "lb": 453.59237, "oz": 28.349523125},
    "volume": {"ml": 1, "cl": 10, "l": 1000, "liter": 1000, "litre": 1000},
    "length": {"mm": 1, "cm": 10, "m": 1000, "meter": 1000, "metre": 1000, "ft": 304.8, "yd": 914.4},
}
MEASURES = {*SIZES["weight"], *SIZES["volume"], *SIZES["length"], "in", "inch", "inche", "gal", "gallon", "qt", "mg"}
SMALL = 10  # grams, milliliters or millimeters
SAME_PRICE = 2.0  # the factor by which what is paid may differ from the catalog's price


class Unit(NamedTuple):
    kind: str  # a key of `SIZES`, or a pack of unknown size
    size: float


PIECE = Unit("piece", 1)


def unit_meant(text: str) -> Unit:
    """Any other word, such as `each`, `Nos` or `bottle`, is one piece."""
    text = text.casefold().strip(" .")
    words = [word if word in ("gross", "cs") else word.removesuffix("s") for word in re.findall(r"[^\W\d_]+", text)]
    numbers = [float(number) for number in re.findall(r"(?<![a-wyz\d])\d+(?:\.\d+)?", text)]  # A4 is no count
    if words[:1] == ["half"]:
        words, numbers = [word for word in words[1:] if word != "a"], [0.5]
    count = numbers[0] if len(numbers) == 1 and numbers[0] > 0 else None
    for kind, sizes in SIZES.items():
        if len(words) == 1 and words[0] in sizes and (kind == "piece" or not numbers):
            return Unit(kind, sizes[words[0]] * (count or 1))
    is_measured = any(word in MEASURES for word in words)
    if pack := next((word for word in words if word in PACKS), None):
        return Unit("piece", count) if count and not is_measured else Unit("case" if pack in CASES else pack, 1)
    return Unit("piece", count) if count and words and not is_measured else PIECE


def convert_units(frames: Frames, findings: Findings) -> None:
    """In place, before the ids are linked."""
    _give_offers_the_purchase_unit(frames)
    named = {table: _units_named(frame) for table, frame in frames.items() if UNIT in frame}
    if named.keys() - set(CATALOGS):
        own, packs = _own_units(named, _units_by_price(frames)), _case_packs(frames)
        for table in named.keys() - set(CATALOGS):
            _convert(table, frames[table], named[table], own, packs, findings)
    for table in named:
        del frames[table][UNIT]


def _give_offers_the_purchase_unit(frames: Frames) -> None:
    products, offers = frames["products"], frames["offers"]
    if PURCHASE_UNIT in products:
        units = dict(zip(products["product_id"], products.pop(PURCHASE_UNIT), strict=True))
        if UNIT not in offers and len(offers):
            offers[UNIT] = pd.Categorical(pd.array([units.get(name) for name in offers["product_id"]], "str"))


def _units_by_price(frames: Frames) -> dict[str, Unit]:
    """The unit that the catalog's price is for, by what was paid for the unit of the sales."""
    sales, products = frames["actuals"], frames["products"]
    if UNIT not in sales or "price" not in sales:
        return {}
    prices, found = dict(zip(products["product_id"], products["price"], strict=True)), {}
    paid = sales.groupby(["product_id", UNIT], observed=True)["price"].median()
    for (product, text), price in zip(paid.index, paid, strict=True):
        if (unit := unit_meant(text)) == PIECE or not price > 0 or not prices.get(product, 0) > 0:
            continue
        size = unit.size * prices[product] / price
        sizes = [unit.size, *([1] if unit.kind == "piece" else SIZES.get(unit.kind, {}).values())]
        fitting = [one for one in sizes if 1 / SAME_PRICE < one / size < SAME_PRICE]
        if fitting and unit.kind in SIZES:
            found[product] = Unit(
                unit.kind, min(fitting, key=lambda one: abs(np.log(one / size))) if unit.kind == "piece" else fitting[0]
            )
    return found


def _units_named(frame: pd.DataFrame) -> pd.DataFrame:
    """Each pair of product and unit once, with its `meant` unit."""
    pairs = frame[["product_id", UNIT]].drop_duplicates().dropna()
    meant = {text: unit_meant(text) for text in frame[UNIT].cat.categories}
    return pairs.assign(meant=pd.Series([meant[text] for text in pairs[UNIT]], pairs.index, object))


def _own_units(named: dict[str, pd.DataFrame], by_price: dict[str, Unit]) -> dict[str, Unit]:
    """The catalog's; else the one that prices show, or that stock and sales agree on; else a weight or the like.
    Otherwise it is a piece."""
    by_table = {table: dict(zip(rows["product_id"], rows["meant"], strict=True)) for table, rows in named.items()}
    own = {
        p: unit for units in reversed(by_table.values()) for p, unit in units.items() if unit.kind in list(SIZES)[1:]
    }
    stocked = by_table.get("inventory", {})
    own |= dict(stocked.items() & by_table.get("actuals", {}).items()) | by_price
    # A till may weigh in grams and price by the kilogram, so only stock or the catalog can name so small a unit.
    own = {p: unit for p, unit in own.items() if unit.kind == "piece" or unit.size > SMALL}
    own |= {product: unit for product, unit in stocked.items() if unit.kind in list(SIZES)[1:]}
    return own | by_table.get("products", {}) | by_table.get("product_terms", {})


def _case_packs(frames: Frames) -> dict[str, float]:
    rows = pd.concat([frames[table][["product_id", "case_pack"]].astype({"product_id": "str"}) for table in CATALOGS])
    return dict(rows[rows["case_pack"] > 1].itertuples(index=False))


def _factor(unit: Unit, own: Unit, case_pack: float) -> float:
    if unit.kind == own.kind:
        return unit.size / own.size
    return case_pack if unit.kind == "case" and own.kind == "piece" else np.nan


def _convert(
    table: str,
    frame: pd.DataFrame,
    pairs: pd.DataFrame,
    own: dict[str, Unit],
    packs: dict[str, float],
    findings: Findings,
) -> None:
    factors = [
        _factor(unit, own.get(product, PIECE), packs.get(product, np.nan))
        for product, unit in zip(pairs["product_id"], pairs["meant"], strict=True)
    ]
    pairs = pairs.assign(factor=factors).query("factor != 1")
    pairs = pairs[~pairs["product_id"].isin(findings.gone)]
    if pairs.empty:
        return
    key = ["product_id", UNIT]
    at = pd.MultiIndex.from_frame(pairs[key]).get_indexer(pd.MultiIndex.from_frame(frame[key]))
    factor = np.append(pairs["factor"], 1.0)[at]
    header = next((h for h, role in findings.reading.tables[table].used.items() if role == UNIT), UNIT)

    products, units = frame["product_id"], frame[UNIT]

    def cause(row: int) -> str:
        return (
            f"{products.iloc[row]!r} is counted in {units.iloc[row]!r}, which cannot be turned into "
            'the unit that it is planned in; write its size, as in "box of 12", or give the product\'s case_pack or '
            f'unit. If all tables count it alike, list "{table}.{header}" in ignore'
        )

    findings.flag(table, header, frame[ROW], np.isnan(factor), cause)
    factor = np.nan_to_num(factor, nan=1)
    for column in frame.columns.intersection(QUANTITIES):
        frame[column] *= factor
    for column in frame.columns.intersection(PER_UNIT):
        frame[column] /= factor
    if table == "offers":
        frame["case_pack"] = frame["case_pack"].fillna(pd.Series(factor, frame.index).where(factor > 1))
    if (changed := np.flatnonzero(factor != 1)).size:
        example = f"{frame[UNIT].iloc[changed[0]]!r} counts as {factor[changed[0]]:g}"
        said = f"{len(changed):,} rows are turned into their products' own units, so that {example}"
        if not any(UNIT in read.used.values() for name, read in findings.reading.tables.items() if name in CATALOGS):
            said += ". The catalog names no unit; if a product is not stocked in pieces, export its unit too"
        findings.warnings.append(Finding(said, table, int(frame[ROW].iloc[changed[0]]), header))

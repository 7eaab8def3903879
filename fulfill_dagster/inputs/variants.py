"""Which product each variant of a web shop is, and which one an order line sold. See `parsing.listings`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Variant(NamedTuple):
    sku: str
    listing: str
    options: tuple[str, ...]

    @property
    def long_id(self) -> str:
        return "/".join(filter(None, (self.sku, self.listing, *self.options)))


def as_sold(title: str, options: Sequence[str]) -> str:
    """The name that a shop's order lines have."""
    return " - ".join(filter(None, (title, " / ".join(options))))


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


@dataclass
class Listings:
    ids: dict[Variant, str] = field(default_factory=dict)  # of those that are planned
    twins: set[Variant] = field(default_factory=set)  # the same goods as another
    skipped: set[Variant] = field(default_factory=set)  # such as drafts
    by_sku: dict[str, list[str]] = field(default_factory=dict)  # the products that have it; "" for those without
    by_long_id: dict[str, str] = field(default_factory=dict)
    _by_name: dict[str, list[Variant]] = field(default_factory=dict)
    _variants: dict[str, list[Variant]] = field(default_factory=dict)  # by SKU

    def add(self, product: str, named: Sequence[tuple[Variant, str]]) -> None:
        """The variants that are one product, each with its name."""
        self.by_sku.setdefault(named[0][0].sku, []).append(product)
        self.twins |= {variant for variant, _ in named} - {named[0][0]}
        for variant, name in named:
            self.ids[variant] = self.by_long_id[variant.long_id] = product
            self._by_name.setdefault(_plain(name), []).append(variant)
            self._variants.setdefault(variant.sku, []).append(variant)

    def id_of_skipped(self, variant: Variant) -> str:
        """A draft must not take the SKU of a product that is on sale out of the plan."""
        return variant.long_id if variant.sku in self.by_sku else variant.sku or variant.long_id

    def variants_of(self, sku: str) -> list[str]:
        """The products that share a SKU, if it is the id of none of them."""
        products = self.by_sku.get(sku, []) if sku else []
        return [] if sku in products else products

    def product_sold(self, sku: str, name: str) -> str:
        """Empty where it cannot be told. A SKU that the catalog lacks stays as it is."""
        sharing, name = self.by_sku.get(sku, []) if sku else [], _plain(name)
        if len(sharing) == 1:
            return sharing[0]
        if not sharing and sku in self.by_long_id:
            return self.by_long_id[sku]
        # WooCommerce gives a variation without a SKU its parent's. A line without one may be older than the SKU.
        named = [v for v in self._by_name.get(name, []) if not sku or v.sku == (sku if sharing else "")]
        named = [variant for variant in named if variant.sku == sku] or named
        if sharing and not named:  # the listing has been renamed since
            named = [v for v in self._variants[sku] if v.options and name.endswith(_plain(as_sold(" ", v.options)))]
        if len(products := {self.ids[variant] for variant in named}) == 1:
            return products.pop()
        return "" if self.variants_of(sku) else sku

"""How much more the orders of `replenish` cost than the best possible, where each order costs money.

Bijvank and Vis's lost-sales case: Poisson demand of mean 5, a lead time of 2 periods, a margin of 14, a holding cost
of 1 and an order cost of 5. The optimum is 11.46, and the best (s, S) rule costs 11.62. The method is `zipkin`'s.
"""

import argparse

from tabulate import tabulate

from benchmarks.zipkin import Case, excess_costs


class WithOrderCost(Case):
    published = 11.46


CASES: list[Case] = [WithOrderCost("Poisson", 14, 2, 5.0, table) for table in ("products", "suppliers")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("chains", 100), ("periods", 6), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    found = excess_costs(CASES, **vars(parser.parse_args())).loc[:, "charged_by":]
    print(tabulate(found, headers="keys", showindex=False, floatfmt=["", ".2f", ".2f", ".2%", ".2%", "+.2f"]))


if __name__ == "__main__":
    main()

"""One supplier under several spellings, and a sheet's total that passes for one."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from fulfill_dagster.inputs.checks.references import Frames, renamed
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.parsing.row_filters import is_total
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of, squash

LEGAL_FORM = re.compile(r"([ ,]+(and co|co|company|inc|corp|corporation|llc|ltd|limited|plc|pty|gmbh|ag|bv|sa|srl))+$")


def one_spelling(names: Iterable[str], listed: Collection[str] = ()) -> dict[str, str]:
    """For each name that is another's misspelling: the one that `suppliers` lists, or else the commonest.

    Case, spaces and punctuation do not count, nor does a legal form that one leaves out. Two that are listed stay two.
    """
    counts, groups = Counter([*names, *listed]), defaultdict(list)
    for name in counts:
        groups[_key(name, legal_form=False)].append(name)
    found: dict[str, str] = {}
    for key, group in groups.items():
        forms = {_key(name, legal_form=True) for name in group}
        by_form = [[name for name in group if _key(name, legal_form=True) == form] for form in forms]
        for same in [group] if len(forms - {key}) < 2 else by_form:
            if key and len(same) > 1 and sum(name in listed for name in same) < 2:
                usual = min(same, key=lambda name: (name not in listed, -counts[name], name))
                found |= {name: usual for name in same if name != usual}
    return found


def _key(name: str, legal_form: bool) -> str:
    words = re.sub(r"(?<=\d)\W+(?=\d)", "to", name.casefold())  # 1-11 is not 11-1
    words = words.replace(".", "").replace("&", " and ")
    return squash(words if legal_form else LEGAL_FORM.sub("", " ".join(words.split())))


def unify_suppliers(frames: Frames, findings: Findings) -> None:
    """In place, before the ids are linked."""
    naming = [frame for table, frame in frames.items() if "supplier_id" in frame and table != "suppliers"]
    used = [name for frame in naming for name in frame["supplier_id"].dropna().tolist()]
    suppliers = frames["suppliers"]
    totals = [name for name in suppliers["supplier_id"].cat.categories if is_total(name) and name not in used]
    if totals:
        is_sum = suppliers["supplier_id"].isin(totals)
        cause = f"{some_of(totals)} is taken for a total of other rows, and left out"
        findings.warnings.append(Finding(cause, "suppliers", int(suppliers[ROW][is_sum].iloc[0])))
        suppliers = frames["suppliers"] = suppliers[~is_sum].reset_index(drop=True)
        suppliers["supplier_id"] = suppliers["supplier_id"].cat.remove_unused_categories()
    if spelling := one_spelling(used, set(suppliers["supplier_id"].cat.categories)):
        for frame in naming:
            frame["supplier_id"] = renamed(frame["supplier_id"], spelling)
        pairs = ", ".join(f"{name!r} as {usual!r}" for name, usual in sorted(spelling.items())[:5])
        cause = f"spelled in several ways, so taken as one supplier: {pairs}; to keep two apart, list both in suppliers"
        findings.warnings.append(Finding(cause, column="supplier_id"))

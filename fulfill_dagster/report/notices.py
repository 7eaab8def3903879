"""What people are told when a night is over. Each function returns what could not be sent."""

from contextlib import closing
from urllib.parse import quote

from fulfill_dagster.project import Project
from fulfill_dagster.report.alerts import LONGEST_CAUSE, Message, ping, send
from fulfill_dagster.report.page import usual_path
from fulfill_dagster.report.purchase_orders import has_stale_input, todays_plan
from fulfill_dagster.settings import BASE, Settings
from fulfill_dagster.support.errors import CopyError
from fulfill_dagster.support.queries import query
from fulfill_dagster.support.secrets import without_secrets
from fulfill_dagster.support.spelling import number_of
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect

SUPPLIERS_SHOWN, EXCEPTIONS_SHOWN = 5, 3


def announce_failure(
    project: Project, error: BaseException, partition: str | None = None, run_id: str | None = None
) -> list[str]:
    if not (addresses := project.webhook_url):
        return []
    cause, period = without_secrets(str(error) or repr(error))[:LONGEST_CAUSE], f" {partition}" if partition else ""
    title = f"Fulfill planned{period}" if isinstance(error, CopyError) else f"Fulfill could not plan{period}"
    text = f"{title}, but {cause}" if isinstance(error, CopyError) else f"{title}: {cause}"
    subject = f"{title}, but could not copy it" if isinstance(error, CopyError) else title
    return send(addresses, Message(_with_name(project, subject), text, partition, run_id, cause))


def announce_success(project: Project) -> list[str]:
    settings = project.settings()
    unsent = ping(settings.ping_url) if settings.ping_url else []
    store = Store(project.out)
    is_in_doubt = (
        settings.webhook_url and store.current_plans(BASE) and has_stale_input(store, todays_plan(store, BASE)[0])
    )
    if (settings.morning_summary or is_in_doubt) and settings.webhook_url:
        unsent += send(settings.webhook_url, morning_summary(project, settings))
    return unsent


def morning_summary(project: Project, settings: Settings) -> Message:
    store = Store(project.out)
    with closing(connect(store)) as database:
        database.begin()
        period, run_id, day, status, warnings = database.execute(query("notices/newest_plan"), [BASE]).fetchall()[0]
        orders = database.execute(query("notices/morning_orders"), [BASE]).fetchall()
        exceptions = database.execute(query("report/exceptions"), {"run_id": run_id}).fetchall()
    lines, value = sum(row[1] for row in orders), sum(row[2] for row in orders)
    title = f"Fulfill planned {day:%A} {day}"
    title += ", from inputs that look old or cut short" * any(row[0] == "stale_input" for row in exceptions)
    text = [
        f"{title}: {number_of(lines, 'line')} to order, for {value:,.2f}" if orders else f"{title}: nothing to order"
    ]
    text += [
        f"- {name}: {worth:,.2f} in {number_of(count, 'line')}"
        for name, count, worth in orders[:SUPPLIERS_SHOWN]
        if name
    ]
    if len(orders) > SUPPLIERS_SHOWN:
        text.append(f"- and {number_of(len(orders) - SUPPLIERS_SHOWN, 'other supplier')}")
    if exceptions:
        text.append(f"Needs attention: {exceptions[0][-1]:,}")
        for _, product, _, _, _, _, message, _ in exceptions[:EXCEPTIONS_SHOWN]:
            text.append(f"- {product}: {message}" if product else f"- {message}")
    if status == "relaxed":
        text.append("Not every service target can be met: see plan_shortfalls.")
    if warnings:
        text.append(f"{number_of(warnings, 'warning')} in the report.")
    page = usual_path(store, store.current_plans(BASE)[period])
    text.append(f"{settings.report_url.rstrip('/')}/{quote(page.name)}")
    return Message(_with_name(project, title), "\n".join(text), period.isoformat(), run_id)


def _with_name(project: Project, title: str) -> str:
    """Several projects may share a channel."""
    return f"{title} ({project.config.parent.name})" if project.config else title

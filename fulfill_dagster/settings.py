"""The one typed definition of every setting, for `fulfill.toml`, `--set` and Dagster's launchpad."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.locations import POSTGRES, S3, scheme_of
from fulfill_dagster.support.secrets import without_secrets
from fulfill_dagster.support.spelling import hint, nearest, squash

BASE = "base"
OnePeriodModel = Literal["deterministic", "chance", "pooled"]
Model = Literal["deterministic", "chance", "pooled", "replenish"]
ONE_PERIOD_MODELS: tuple[OnePeriodModel, ...] = get_args(OnePeriodModel)
Distribution = Literal["auto", "normal", "gamma", "negative_binomial", "empirical"]
PeriodLength = Literal["day", "week", "month"]
ForecastRole = Literal[
    "period", "product_id", "region_id", "series_id", "mean", "variance", "std", "lower", "upper", "made_on", "cutoff"
]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def _setting(default: Any, stage: str, meaning: str, **limits: Any) -> Any:
    """`stage` is the first stage of a run that reads the setting, or "project" if it is not part of a plan."""
    return Field(default, description=meaning, json_schema_extra={"stage": stage}, **limits)


def _listed(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return [
        str(item).lower() if isinstance(item, bool) else str(item) if isinstance(item, int) else item for item in values
    ]


Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class Source(BaseModel):
    """Where a column comes from, if that is more than one header."""

    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True)

    headers: Texts = Field((), alias="from")  # ids are joined, and numbers added
    otherwise: Texts = ()
    value: bool | int | float | str | date | None = None
    pattern: str | None = None
    yes: Texts = ()
    minus: Texts = ()
    times: Texts = ()

    @property
    def all_headers(self) -> tuple[str, ...]:
        return (*self.headers, *self.otherwise, *self.minus, *self.times)

    @model_validator(mode="after")
    def _says_enough(self) -> "Source":
        if not self.headers and self.value is None:
            raise ValueError("needs from or value")
        try:
            re.compile(self.pattern or "")
        except re.error as error:
            raise ValueError(f"the pattern is not a regular expression ({error})") from None
        return self


class Rows(BaseModel):
    """Which rows of an export count. Within a `group`, empty cells in `repeat` take the first row's value."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    group: str | None = None
    repeat: Texts = ()
    skip: dict[str, Texts] = {}
    only: dict[str, Texts] = {}
    # A row is also skipped if the row that its `parent` cell names, under one of `parent_ids`, is by `inherit`.
    parent: str | None = None
    parent_ids: Texts = ()
    inherit: Texts = ()

    @property
    def all_headers(self) -> tuple[str, ...]:
        return (*filter(None, [self.group, self.parent]), *self.repeat, *self.skip, *self.only, *self.parent_ids)

    @model_validator(mode="after")
    def _repeats_in_groups(self) -> "Rows":
        if self.repeat and not self.group:
            raise ValueError("repeat needs a group")
        if self.inherit and not (self.parent and self.parent_ids and set(self.inherit) <= self.skip.keys()):
            raise ValueError("inherit names headers of skip, and needs parent and parent_ids")
        return self


def _source(key: str, how: Any) -> str | Source:
    try:
        return (
            how
            if isinstance(how, str)
            else Source.model_validate({"from": how} if isinstance(how, list | tuple) else how)
        )
    except ValidationError as error:
        raise InputError(_describe(detail | {"loc": (key, *detail["loc"])}) for detail in error.errors()) from None


class Scenario(BaseModel):
    """Changes to the base inputs. A number applies to all; a table names centers, categories or suppliers."""

    model_config = ConfigDict(extra="allow", frozen=True)  # the extra keys are settings

    nightly: bool = False
    capacity: Amount | dict[str, Amount] | None = None
    capacity_scale: Amount | dict[str, Amount] | None = None
    close: tuple[str, ...] = ()
    demand_scale: Amount | dict[str, Amount] | None = None
    shipping_scale: Amount | dict[str, Amount] | None = None
    dropship_scale: Amount | dict[str, Amount] | None = None
    lead_time_scale: Amount | dict[str, Amount] | None = None
    extra_lead_days: Amount | dict[str, Amount] | None = None
    cost_scale: Positive | dict[str, Positive] | None = None
    drop_suppliers: Texts = ()
    exchange_rates: dict[str, Positive] = {}
    budget: Amount | None = None
    budget_scale: Amount | None = None
    # Rows as in the tables of these names. They are checked with the inputs.
    events: tuple[dict[str, Any], ...] = ()
    adjustments: tuple[dict[str, Any], ...] = ()
    prices: tuple[dict[str, Any], ...] = ()
    drop_events: Texts = ()


class Settings(BaseModel):
    """How to read, plan and publish. An unknown key or a bad value raises `InputError`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    model: Model = _setting("chance", "targets", "deterministic, chance, pooled or replenish")
    service_level: float = _setting(
        0.9, "targets", "Chance of meeting a region's demand for a product; 0 sets no service target", ge=0, lt=1
    )
    distribution: Distribution = _setting("auto", "targets", "normal, gamma, negative_binomial, empirical or auto")
    whole_units: bool = _setting(True, "solution", "Purchases are whole numbers")
    solver: Literal["auto", "highs", "scip", "cpsat", "decomposition"] = _setting(
        "auto", "solution", "highs, scip or cpsat on the whole model, decomposition, or auto"
    )
    gap: float = _setting(0.0001, "solution", "Stop at this proven relative gap", ge=0, lt=1)
    time_limit: float = _setting(600.0, "solution", "Seconds of solving per period", gt=0, le=1e8)
    on_infeasible: Literal["relax", "fail"] = _setting("relax", "solution", "relax or fail")
    carry_over: bool = _setting(False, "solution", "A period opens with what the one before leaves")
    change_cost: float = _setting(0.0, "solution", "Charge for each change to the published assortment", ge=0)
    correlation: float = _setting(0.0, "solution", "Between the regions' demands for a product", ge=0, le=1)
    simulations: int | None = _setting(
        None, "simulation", "Demand samples per plan; 0 turns simulation off", ge=0, le=1_000_000
    )
    seed: int = _setting(0, "solution", "Seed of the demand samples", ge=0)
    as_of: date | None = _setting(None, "targets", "The day to plan from; today if not set")
    overdue_days: int = _setting(30, "targets", "An open order later than this is not counted", ge=0, le=3_650)
    write_down: float = _setting(
        0.7, "targets", "Part of unit_cost that dead stock loses, where no salvage_value is given", ge=0, le=1
    )
    forecast_gaps: Literal["zero", "own"] = _setting(
        "zero", "inputs", "What your forecast lacks has zero demand, or gets our own forecast"
    )
    country: str | None = _setting(None, "inputs", "Whose moving holidays to look for in the sales, such as US")
    currency: str | None = _setting(None, "inputs", "The shop's own currency, such as USD; all results are in it")
    tax_in_prices: float | None = _setting(
        None, "inputs", "The rate of tax that selling prices include, such as 0.2; it is taken off", ge=0, lt=1
    )
    horizon: int = _setting(4, "project", "Periods planned, from the current one", ge=1)

    inputs: str | None = _setting(
        None, "inputs", "Folder, DuckDB file, workbook, PostgreSQL URL or S3 URL that holds the input tables"
    )
    shopify_store: str | None = _setting(
        None, "inputs", "The store whose products, stock and orders are pulled, such as my-shop.myshopify.com"
    )
    tables: dict[str, str] = _setting({}, "inputs", "The file, sheet or database table that holds a table")
    columns: dict[str, dict[str, str | Source]] = _setting({}, "inputs", "By table, the header that gives each column")
    rows: dict[str, Rows] = _setting({}, "inputs", "By table, the rows that count")
    ignore: Texts = _setting((), "inputs", "Files, and columns as table.Header, that are left out on purpose")
    period_labels: Literal["auto", "start", "end"] = _setting("auto", "inputs", "Which day of its period a date names")
    holding_rate: float = _setting(
        0.25, "inputs", "Yearly holding cost as a part of unit_cost, if not given", ge=0, le=10
    )
    on_bad_rows: Literal["fail", "set_aside"] = _setting("fail", "inputs", "fail, or set_aside the products with them")
    max_shrink: float | None = _setting(
        None, "inputs", "Stop if a table has lost more than this part of its rows since the last plan", ge=0, le=1
    )
    stale_days: int = _setting(
        3, "inputs", "Stock or sales that have not changed for so many days are stale; 0 compares nothing", ge=0
    )
    decimal_mark: Literal["auto", ".", ","] = _setting(
        "auto", "inputs", "How to read 1,234 where its table does not show"
    )
    date_order: Literal["auto", "day_first", "month_first"] = _setting("auto", "inputs", "How to read 03/04/2027")
    encoding: str | None = _setting(None, "inputs", "Encoding of text files that are not Unicode")
    forecast_columns: dict[ForecastRole, str] = _setting({}, "inputs", "The forecast's own column for each role")
    series_separator: str = _setting("/", "inputs", "What joins product and region in a series id", min_length=1)
    interval_level: float = _setting(0.8, "inputs", "Coverage of a forecast interval that names none", gt=0, lt=1)
    period_length: PeriodLength | None = _setting(None, "inputs", "day, week or month; finer rows are summed")
    lock_wait: float = _setting(60.0, "inputs", "Seconds to wait for inputs that are being written", ge=0)

    out: str | None = _setting(None, "project", "Folder for the warehouse and reports")
    order_book: str | None = _setting(None, "project", "The order book's file")
    letterhead: str | None = _setting(None, "project", "The shop's name and address, on purchase orders as PDF")
    trifle: float = _setting(20.0, "project", "The desk hides exceptions with less money at stake", ge=0)
    publish_to: str | None = _setting(None, "project", "URL of a PostgreSQL database that gets the current plans")
    schedule_hour: int = _setting(2, "project", "Hour of the nightly run", ge=0, le=23)
    timezone: str = _setting("UTC", "project", "Time zone of the nightly run, and of today's date")
    keep_days: int | None = _setting(
        None, "project", "Days to keep replaced plans; for ever if not set", ge=0, le=36_500
    )
    webhook_url: str | None = _setting(None, "project", "Where to send failures: URLs, with spaces between")
    morning_summary: bool = _setting(False, "project", "Also send a summary of each night's plan to webhook_url")
    ping_url: str | None = _setting(None, "project", "A URL to call after each night that succeeded")
    plan_on_refresh: bool = _setting(False, "project", "Also plan when the deps of build_definitions are refreshed")
    report_url: str = _setting(
        "http://127.0.0.1:3001", "project", "Where the desk and the reports are served, for links"
    )
    dask_scheduler: str | None = _setting(None, "project", "Address of the Dask scheduler that runs the steps")
    scenarios: dict[str, Scenario] = _setting({}, "inputs", "Named changes to the base plan")

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_describe(detail) for detail in error.errors()) from None

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        for key, value in super().__repr_args__():
            yield key, masked(self.model_dump(include={key})[key] if key == "scenarios" else value)

    @field_validator("inputs", "publish_to")
    @classmethod
    def _usable_url(cls, url: str | None, field: ValidationInfo) -> str | None:
        """The messages leave the value out: where a password ends in a malformed URL cannot be told."""
        key, scheme = field.field_name, scheme_of(url)
        if key == "publish_to" and url and scheme not in POSTGRES:
            raise InputError("setting publish_to: should be a URL such as postgresql://user@host/database")
        if scheme and scheme not in POSTGRES + S3:
            raise InputError(f"setting inputs: {scheme}:// cannot be read; use a path, postgresql:// or s3://")
        if url and scheme and re.search(r'[\s"]', url if scheme in POSTGRES else url.rpartition("@")[0]):
            raise InputError(f"setting {key}: in a URL, write a space as %20 and a double quote as %22")
        return url

    @field_validator("shopify_store")
    @classmethod
    def _shopify_address(cls, store: str | None) -> str | None:
        """The app's secret goes to this address, so it is Shopify's, or a stand-in on this machine."""
        if store is None or re.fullmatch(r"http://127\.0\.0\.1:\d+", store):
            return store
        if found := re.fullmatch(r"(?:https://)?([a-z0-9][a-z0-9-]*)(?:\.myshopify\.com/?)?", store.lower()):
            return f"{found[1]}.myshopify.com"
        raise InputError("setting shopify_store: should be the store's own name, such as my-shop.myshopify.com")

    @field_validator("webhook_url", "ping_url")
    @classmethod
    def _addresses(cls, urls: str | None, field: ValidationInfo) -> str | None:
        start = r"https?://" if field.field_name == "ping_url" else r"[a-z][a-z0-9+]+://"
        if urls is not None and not all(re.match(rf"{start}|\$\{{\w+\}}", url) for url in urls.split() or [""]):
            raise InputError(f"setting {field.field_name}: should be a URL such as https://..., or ${{VARIABLE}}")
        return urls

    @field_validator("columns", mode="before")
    @classmethod
    def _sound_sources(cls, tables: Any) -> Any:
        """Checked here, since the error of a union would speak of each of its members."""
        if not isinstance(tables, Mapping) or not all(isinstance(columns, Mapping) for columns in tables.values()):
            return tables
        return {
            table: {name: _source(f"columns.{table}.{name}", how) for name, how in columns.items()}
            for table, columns in tables.items()
        }

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("not a time zone; use a name such as Europe/London") from None
        return name

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str | None) -> str | None:
        """As its two-letter code."""
        if code is None:
            return None
        from holidays.registry import COUNTRIES  # slow to import, and seldom needed

        by_spelling = {spelling.upper(): names[1] for names in COUNTRIES.values() for spelling in names}
        if found := by_spelling.get(squash(code).upper()):
            return found
        meant = nearest(code, [names[0] for names in COUNTRIES.values()])
        advice = f"did you mean {by_spelling[meant.upper()]!r} ({meant})?" if meant else "use a code such as US or DE"
        raise ValueError(f"not a country whose holidays are known; {advice}")

    @field_validator("currency")
    @classmethod
    def _currency_code(cls, code: str | None) -> str | None:
        if code is not None and not re.fullmatch(r"[A-Za-z]{3}", code):
            raise ValueError("not a currency code; use three letters, such as USD or EUR")
        return code and code.upper()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("not an encoding; use a name such as cp1252") from None
        return name

    @field_validator("scenarios")
    @classmethod
    def _sound_scenarios(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        for name, scenario in scenarios.items():
            check_scenario_name(name)
            if name == BASE:
                raise InputError("a scenario cannot be named 'base': that is the plan without changes")
            for key in scenario.model_extra or {}:
                if key not in cls.model_fields:
                    known = [*Scenario.model_fields, *cls.model_fields]
                    raise InputError(f"scenario {name}: unknown key {key!r}{hint(key, known)}")
                if key == "scenarios" or (stage_of(key) == "project" and key != "horizon"):
                    raise InputError(f"scenario {name}: {key} belongs to the whole project, not to one scenario")
            try:
                cls(**scenario.model_extra or {})
            except InputError as error:
                raise InputError(f"scenario {name}: {error}") from None
        return scenarios


def stage_of(key: str) -> str:
    """The first stage of a run that reads this setting."""
    extra: Any = Settings.model_fields[key].json_schema_extra
    return str(extra["stage"])


def override(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """A validated copy with `changes` on top."""
    return Settings(**{**settings.model_dump(exclude_unset=True), **changes})


def masked(value: Any) -> Any:
    """Plain values, such as dumped settings, without the secrets in their URLs."""
    if isinstance(value, dict):
        return {key: masked(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(masked, value))
    return without_secrets(value) if isinstance(value, str) and scheme_of(value) else value


def today(settings: Settings) -> date:
    return settings.as_of or datetime.now(ZoneInfo(settings.timezone)).date()


def check_scenario_name(name: str) -> None:
    """Names become partition keys and file names, so they are kept plain."""
    if not re.fullmatch(r"[^\W_][\w-]{0,59}", name):
        raise InputError(f"scenario name {name!r} is not allowed: use up to 60 letters, digits, '_' and '-'")


def _describe(detail: Any) -> Finding:
    key = ".".join(str(part) for part in detail["loc"] if "[" not in str(part) and "constrained" not in str(part))
    if detail["type"] == "extra_forbidden":
        return Finding(f"unknown setting {without_secrets(key)!r}{hint(key, Settings.model_fields)}")
    cause = detail["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return Finding(without_secrets(f"setting {key} = {masked(detail['input'])!r}: {cause}"))

"""One purchase order as a file for its supplier: PDF, Excel or CSV."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.platypus import LongTable, Paragraph, SimpleDocTemplate, Spacer, Table

from fulfill_dagster.report.drafts import write_book, write_csv
from fulfill_dagster.report.purchase_orders import PurchaseOrder
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.files import replacing

NOT_PLACED = "a draft: this order has not been placed"
# The first that the machine has. The last comes with ReportLab, but has only western letters.
FONT_FILES = ("DejaVuSans.ttf", "LiberationSans-Regular.ttf", "Arial.ttf", "arial.ttf", "Vera.ttf")
FONT, FOR_ASIAN_TEXT, FOR_KOREAN = "text", "STSong-Light", "HYSMyeongJo-Medium"  # PDF readers have the last two
MARGIN, LONGEST_TEXT = 45, 400  # points; letters
INK, SOFT, RULE, RED = "#1c2733", "#5b6875", "#dde3e9", "#b3261e"


def write_document(order: PurchaseOrder, path: Path, notes: Sequence[str], letterhead: str | None) -> None:
    """By the path's ending."""
    if path.suffix == ".pdf":
        _write_pdf(order.in_its_currency(), path, notes, letterhead)
    elif path.suffix == ".xlsx":
        write_book([order], path, notes, listed=False)
    elif path.suffix == ".csv":
        write_csv([order], path)
    else:
        raise InputError(f"{path.name} must end in .pdf, .xlsx or .csv")


def _write_pdf(order: PurchaseOrder, path: Path, notes: Sequence[str], letterhead: str | None) -> None:
    facts = {
        "Number": order.draft_id,
        "Date": _day(order.order_date),
        "From": letterhead,
        "To": order.supplier_name,
        "Deliver to": order.center_id,
        "Currency": order.currency,
        "Containers": order.containers,
    }
    heading = [[_text(label, color=SOFT), _text(str(value), 10)] for label, value in facts.items() if value]
    parts = [_text("Purchase order", 22), *(_text(f"{note.capitalize()}.", 10, color=RED) for note in notes)]
    parts += [
        Spacer(0, 14),
        Table(
            heading,
            [75, 400],
            hAlign="LEFT",
            style=[("VALIGN", (0, 0), (-1, -1), "TOP"), ("LEFTPADDING", (0, 0), (0, -1), 0)],
        ),
    ]

    def number_page(canvas: Any, document: Any) -> None:
        canvas.setFont(FONT, 8)
        canvas.drawRightString(A4[0] - MARGIN, MARGIN / 2, f"{order.draft_id}, page {document.page}")

    with replacing(path) as draft:
        margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
        document = SimpleDocTemplate(str(draft), pagesize=A4, title=f"Purchase order {order.draft_id}", **margins)
        document.build([*parts, Spacer(0, 18), _lines(order)], onFirstPage=number_page, onLaterPages=number_page)


def _lines(order: PurchaseOrder) -> LongTable:
    rows: list[list[Any]] = [["Product", "Description", "Due", "Units", "Unit cost", "Amount"]]
    for line in order.lines:
        code = (
            f"{line['supplier_sku']}\n(ours: {line['product_id']})" if line.get("supplier_sku") else line["product_id"]
        )
        cost = f"{line['value'] / line['units']:,.4f}".removesuffix("0").removesuffix("0")
        figures = [_day(line["arrival_date"]), f"{line['units']:,.10g}", cost, f"{line['value']:,.2f}"]
        rows.append([_text(code), _text(line["name"] or ""), *figures])
    rows.append(["Total", "", "", f"{order.units:,.10g}", "", f"{order.value:,.2f}"])
    style = [
        ("FONT", (0, 0), (-1, -1), FONT, 9),
        ("TEXTCOLOR", (0, 0), (-1, 0), SOFT),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("ALIGN", (3, 0), (-1, -1), "RIGHT"),
        ("LEFTPADDING", (0, 0), (0, -1), 0),
        ("LINEBELOW", (0, 0), (-1, -2), 0.5, RULE),
        ("LINEABOVE", (0, -1), (-1, -1), 1, INK),
    ]
    return LongTable(rows, [95, 148, 70, 50, 58, 72], repeatRows=1, style=style, hAlign="LEFT")


def _day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def _text(text: str, size: int = 9, color: str = INK) -> Paragraph:
    """A paragraph reads markup, so users' text is escaped."""
    known = _letters()

    def font_of(letter: str) -> str:
        return (
            FONT
            if ord(letter) in known or letter.isspace()
            else FOR_KOREAN
            if "\uac00" <= letter <= "\ud7a3"
            else FOR_ASIAN_TEXT
        )

    runs = (f'<font name="{font}">{escape("".join(run))}</font>' for font, run in groupby(text[:LONGEST_TEXT], font_of))
    style = ParagraphStyle("", fontName=FONT, fontSize=size, leading=1.3 * size, textColor=color)
    return Paragraph("".join(runs).replace("\n", "<br/>"), style)


@cache
def _letters() -> set[int]:
    """Registers the fonts, and returns what the usual one can show."""
    for name in (FOR_ASIAN_TEXT, FOR_KOREAN):
        pdfmetrics.registerFont(UnicodeCIDFont(name))
    for file in FONT_FILES:
        try:
            pdfmetrics.registerFont(font := TTFont(FONT, file))
            break
        except TTFError:
            continue
    return set(font.face.charToGlyph)

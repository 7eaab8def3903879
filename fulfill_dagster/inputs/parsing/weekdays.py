"""Days of the week as people write them: `Mon,Thu`, `Monday and Thursday`, `Mo-Fr`, `1;4` or `daily`."""

import re

NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
LANGUAGES = (
    "mondays tuesdays wednesdays thursdays fridays saturdays sundays",
    "montags dienstags mittwochs donnerstags freitags samstags sonntags",
    "lundis mardis mercredis jeudis vendredis samedis dimanches",
    "lunes martes miércoles jueves viernes sábados domingos",
)
RUNS = {
    r"daily|every ?day|any ?day|all days|any|all": "mon-sun",
    r"(week|work|working |business )days": "mon-fri",
    r"weekends?": "sat-sun",
}


def weekdays_in(text: str) -> list[int] | None:
    """Monday is 0. None if the text is not a list of days."""
    text = text.casefold()
    for words, run in RUNS.items():
        text = re.sub(rf"\b({words})\b", run, text)
    text = re.sub(r"\.?\s*(?:[-\u2013]|\b(?:to|through|bis)\b)\s*", "-", text)
    days: set[int] = set()
    for part in re.findall(r"[\w-]+", re.sub(r"\b(and|every|und|et|y)\b", " ", text)):
        ends = [_weekday(word) for word in part.split("-")]
        if -1 in ends:
            return None
        days.update(ends if len(ends) != 2 else ((ends[0] + n) % 7 for n in range((ends[1] - ends[0]) % 7 + 1)))
    return sorted(days) or None


def _weekday(word: str) -> int:
    if re.fullmatch("[1-7]", word):
        return int(word) - 1
    found = {day for names in LANGUAGES for day, name in enumerate(names.split()) if name.startswith(word)}
    if word in ("do", "weds"):  # the German short form, which would also fit a Spanish Sunday
        return 3 if word == "do" else 2
    return found.pop() if len(found) == 1 and len(word) > 1 else -1

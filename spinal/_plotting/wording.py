"""The texts of a legend: for each curve, only what tells it from the others."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .curves import Curve, Facts

LONGEST = 36  # characters, beyond which an entry drops what it does not need
_CHECKSUM = re.compile(r" [(\[][0-9a-f]{8}[)\]]|=sha256:[0-9a-f]{16}")


def _lengths(curves: Sequence[Curve]) -> list[str]:
    """In the user's own terms. Where those are mixed or unknown, in terms that do not vary."""
    known = [curve.length for curve in curves if curve.length]
    asked = {each.in_passes for each in known}
    in_passes = all(each.passes % 1 == 0 for each in known) and asked != {False}
    if asked not in ({True}, {False}) and len({each.symbols for each in known}) == 1:
        in_passes = False
    texts = []
    for length in (curve.length for curve in curves):
        if length is None:
            texts.append("")
            continue
        unit = "symbol" if not in_passes else "pass"
        count = int(length.passes) if in_passes else length.symbols
        plural = "" if count == 1 else "es" if in_passes else "s"
        texts.append(f"{'up to ' if length.is_limit else ''}{count} {unit}{plural}")
    return texts


def links_of(curves: Sequence[Curve]) -> list[Facts]:
    """Each curve's link, with its length right after `n`."""
    rows = []
    for curve, length in zip(curves, _lengths(curves), strict=True):
        first = {
            name: text for name, text in curve.link.items() if name == "n" or "channel" in name
        }
        rows.append(first | {"length": length} | curve.link)
    return rows


def without_checksums(texts: Sequence[str]) -> list[str]:
    """Texts that differ only in their checksums are numbered instead."""
    bare = {text: _CHECKSUM.sub("", text) for text in texts}
    twins: dict[str, list[str]] = {}
    for text, words in bare.items():
        twins.setdefault(words, []).append(text)
    return [
        f"{bare[text]} ({alike.index(text) + 1})"
        if (alike := twins[bare[text]])[1:]
        else bare[text]
        for text in texts
    ]


def _varied(rows: Sequence[Facts]) -> list[Facts]:
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        texts = {at: row[name] for at, row in enumerate(rows) if name in row}
        goes_along = name.endswith("!") and name.partition("/")[0] in columns
        if len(set(texts.values())) > 1 or goes_along or name.endswith("*"):
            columns[name] = dict(zip(texts, without_checksums([*texts.values()]), strict=True))
    return [
        {name: columns[name][at] for name in row if name in columns} for at, row in enumerate(rows)
    ]


def joined(facts: Facts) -> str:
    """A whole and its first part go together, as in "Nakagami m=2"."""
    text, last = "", ""
    for name, words in facts.items():
        if words:
            text += (" " if name.startswith(f"{last}/") and "/" not in last else ", ") + words
            last = name
    return text.removeprefix(", ").strip()


def _need(name: str) -> int:
    """Details go first, and what names a link or a kind of curve last."""
    whole = name.partition("/")[0]
    if whole in ("channel", "kind", "n", "length", "level", "measure"):
        return 1 if name != whole else 2
    return 0


def apart(rows: Sequence[Facts]) -> list[str]:
    """What differs among the rows. Long texts lose the least telling facts that they can spare."""
    rows = _varied(rows)
    distinct = len(set(map(joined, rows)))
    names = [name for row in rows for name in row]
    for name in sorted(dict.fromkeys(names[::-1]), key=_need):
        if max(map(len, map(joined, rows))) <= LONGEST:
            break
        fewer = [
            {key: text for key, text in row.items() if not f"{key}/".startswith(f"{name}/")}
            for row in rows
        ]
        texts = set(map(joined, fewer))
        if name != "kind" and name[-1] != "*" and len(texts) == distinct and "" not in texts:
            rows = fewer
    return list(map(joined, rows))


def own_words(facts: Facts, whole: str) -> str:
    """A channel or a kind of curve, with the parts that always go with it."""
    said = (name for name in facts if name == whole or re.match(f"{whole}/.*!$", name))
    return without_checksums([joined({name: facts[name] for name in said})])[0]


def labels(curves: Sequence[Curve]) -> list[str]:
    """One for each curve. Capacities are compared only with each other."""
    texts = [curve.name for curve in curves]
    ceilings = [at for at, curve in enumerate(curves) if curve.role == "capacity"]
    names = without_checksums([texts[at] for at in ceilings])
    for at, name, words in zip(
        ceilings, names, apart([curves[at].kind for at in ceilings] or [{}]), strict=False
    ):
        texts[at] = ", ".join(filter(None, [name, words]))
    rest = [at for at in range(len(curves)) if at not in ceilings]
    links = links_of([curves[at] for at in rest])
    rows = [link | curves[at].kind for at, link in zip(rest, links, strict=True)]
    for at, words in zip(rest, apart(rows or [{}]), strict=False):
        if len(curves) == 1:
            texts[at] = without_checksums([texts[at]])[0]
        else:
            texts[at] = words or own_words(curves[at].kind, "kind")
    is_mixed = len({curve.kind.get("measure") for curve in curves} - {None, ""}) > 1
    for at, curve in enumerate(curves):
        if curve.named:
            texts[at] = ", ".join(
                filter(None, [curve.name, curve.kind.get("measure", "") * is_mixed])
            )
    return texts


def shared(curves: Sequence[Curve]) -> str:
    """The channel and the kind of curve, if all have the same and no entry says so."""
    if len(curves) < 2 or any(curve.role == "capacity" or curve.named for curve in curves):
        return ""
    parts = []
    for whole, rows in ("channel", [c.link for c in curves]), ("kind", [c.kind for c in curves]):
        if len({row[whole] for row in rows}) == 1:
            same = {
                name: text
                for name, text in rows[0].items()
                if all(row.get(name) == text for row in rows)
            }
            parts.append(own_words(same, whole))
    return ", ".join(parts)

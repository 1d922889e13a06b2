"""What the words of a heading say about its column."""

import re
import unicodedata
from enum import IntEnum


class Rank(IntEnum):
    """How surely a heading promises the tags' names, the surest first."""

    NAME = 0
    LABEL = 1
    DESCRIPTION = 2
    SOME_NAME = 3
    """Such as "Carrier name": the name of something, but perhaps not of what has the tag."""
    THING = 4
    UNKNOWN = 5
    OTHER = 6


def _words(text: str) -> list[str]:
    parted = re.sub("(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    plain = (c for c in unicodedata.normalize("NFKD", parted) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", "".join(plain))


_NAMING = {
    word: rank
    for rank, words in {
        Rank.NAME: "name names nom nombre nome naam nazwa nazev navn namn nimi "
        "название имя 名称 名前",
        Rank.LABEL: "label alias bezeichnung benennung designation libelle наименование 品名",
        Rank.DESCRIPTION: "description desc beschreibung descripcion descrizione descrição "
        "omschrijving beskrivning opis popis описание 描述",
        Rank.THING: "title titel titre titulo",
    }.items()
    for word in _words(words)
}
_THINGS = _words(
    "tag item asset product article object thing tool equipment device part display friendly "
    "short full employee member runner person pet artikel produkt gegenstand gerät werkzeug "
    "produit producto articulo articolo"
)
_OTHERS = _words(
    "supplier vendor manufacturer maker brand owner customer company user department category "
    "group type status present location room site zone shelf reader readers gateway antenna file "
    "host event date time seen by note notes comment comments remarks id tid no nr number code "
    "serial count qty quantity price rssi lieferant lieferanten hersteller besitzer kunde kunden "
    "abteilung kategorie standort ort raum datum bemerkung nummer fournisseur proveedor fornitore"
)
_FILLERS = _words("of the s de du del des der di")


def rank(heading: str) -> Rank:
    words = [
        part for word in _words(heading[:200]) if word not in _FILLERS for part in _parts(word)
    ]
    if any(word in _OTHERS for word in words):
        return Rank.OTHER
    naming = [_NAMING[word] for word in words if word in _NAMING]
    unknown = any(word not in _NAMING and word not in _THINGS for word in words)
    if naming:
        return Rank.SOME_NAME if unknown and min(naming) is Rank.NAME else min(naming)
    return Rank.THING if words and not unknown and words != ["tag"] else Rank.UNKNOWN


def is_epc_heading(heading: str) -> bool:
    return "epc" in heading.lower() or _words(heading[:200]) in (["tag"], ["tag", "id"], ["rfid"])


def is_tid_heading(heading: str) -> bool:
    return "tid" in _words(heading[:200])


def _parts(word: str) -> tuple[str, ...]:
    """Splits a compound such as "Artikelname" or "username"."""
    for ending in _NAMING:
        if len(ending) > 3 and word.endswith(ending) and word != ending:
            return word.removesuffix(ending), ending
    return (word,)

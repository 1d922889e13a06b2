"""The reader families, in the order in which a probe asks for them."""

from agent.protocols import chafon, id01, m100, r2000, ucm60x
from agent.protocols.driver import Family

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (ucm60x.FAMILY, r2000.FAMILY, m100.FAMILY, id01.FAMILY, chafon.FAMILY)
}

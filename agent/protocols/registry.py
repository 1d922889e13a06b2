"""The reader families, in the order in which a probe asks for them."""

from agent.protocols import chafon, id01, m100, ucm60x
from agent.protocols.driver import Family

FAMILIES: dict[str, Family] = {
    family.name: family for family in (ucm60x.FAMILY, m100.FAMILY, id01.FAMILY, chafon.FAMILY)
}

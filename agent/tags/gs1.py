"""GS1 keys from an EPC."""

import re

_HEADERS = range(0x2C, 0x42)
_ELEMENT = re.compile(r"\((\d{2,4})\)")
_KEYS = {
    "sgtin": ("gtin", "serial"),
    "sscc": ("sscc",),
    "sgln": ("gln", "extension"),
    "grai": ("grai",),
    "giai": ("giai",),
    "gsrn": ("gsrn",),
    "gsrnp": ("gsrn",),
    "gdti": ("gdti",),
    "sgcn": ("gcn",),
    "cpi": ("cpid", "serial"),
    "itip": ("itip", "serial"),
}


def decode(epc: bytes) -> dict[str, str] | None:
    """Scheme, URI and keys, or `None` for an EPC that follows no scheme. About 70 µs."""
    if len(epc) < 10 or epc[0] not in _HEADERS:
        return None
    # Loaded with the first such tag: many sites have none.
    from epcpy.utils.parsers import hex_to_tag_encodable

    try:
        tag = hex_to_tag_encodable(epc.hex().upper())
        scheme = type(tag).__name__.lower()
        fields = {"scheme": scheme, "uri": str(tag.epc_uri)}
        if names := _KEYS.get(scheme):
            elements = str(tag.gs1_element_string())  # type: ignore[attr-defined]
            values = _ELEMENT.split(elements, maxsplit=len(names))[2::2]
            fields |= {"element_string": elements, **dict(zip(names, values, strict=False))}
    except Exception:  # On bits that only begin like a scheme, epcpy raises errors of many kinds.
        return None
    return fields

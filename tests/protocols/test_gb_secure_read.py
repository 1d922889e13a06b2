"""The encrypted read of a GB tag, in simulated time."""

from tests.support.simulated import Gateway

GB, KEY = "0123456789ABCDEF01234567", "0F" * 16
SECURE_READ, WORDS_AT = 0x43, -6


def test_fewer_words_than_were_asked_for_are_no_success():
    gateway = Gateway.online()
    device, asked = gateway.device, {"epc": GB, "bank": "user", "words": 2, "key": KEY}
    device.field.add(GB, gb=True).key = bytes.fromhex(KEY)
    assert len(gateway.do("gb_secure_read", **asked)["data"]) == 8
    handle = device.handle

    def one_word_less(request):
        changed = bytearray(request)
        if request[3] == SECURE_READ:
            changed[WORDS_AT] -= 1
            changed[-1] = -sum(changed[:-1]) & 0xFF
        handle(bytes(changed))

    device.handle = one_word_less
    assert gateway.fail("gb_secure_read", **asked)["code"] == "reader_error"

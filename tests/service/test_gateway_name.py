"""A state folder that is used under another name."""

CHANGED = "the gateway's name has changed"


def test_a_new_name_is_told_once_with_the_way_to_keep_the_old_one(site):
    site.reader()
    for name in ("3f2a9c", "b71e04", "b71e04"):
        assert site.start(gateway=name).stop() == 0
    (entry,) = site.daemon.logged(CHANGED)
    assert (entry["level"], entry["before"], entry["gateway"]) == ("warning", "3f2a9c", "b71e04")
    assert 'gateway = "3f2a9c"' in entry["advice"]

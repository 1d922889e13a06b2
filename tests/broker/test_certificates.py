"""deploy/mosquitto/certificates.sh."""

import subprocess

import pytest
from cryptography import x509

from tests.support.deployed import DEPLOY

SCRIPT = DEPLOY / "certificates.sh"


def call(folder, *arguments):
    return subprocess.run([SCRIPT, *arguments], cwd=folder, capture_output=True, text=True)


def test_it_passes_shellcheck():
    subprocess.run(["shellcheck", SCRIPT], check=True)


def test_certificates_are_valid_without_a_clock_and_keys_are_private(tmp_path):
    call(tmp_path, "authority")
    call(tmp_path, "broker", "mqtt.example.com", "192.0.2.7", "::1")
    call(tmp_path, "client", "dock-3", "@consumer-1")
    check = ["openssl", "verify", "-x509_strict", "-attime", "1", "-CAfile", "ca.crt"]
    for purpose in (
        ["-purpose", "sslclient", "dock-3.crt", "@consumer-1.crt"],
        ["-purpose", "sslserver", "-verify_hostname", "mqtt.example.com", "mqtt.example.com.crt"],
        ["-purpose", "sslserver", "-verify_ip", "192.0.2.7", "mqtt.example.com.crt"],
    ):
        subprocess.run(check + purpose, cwd=tmp_path, check=True)
    assert [key.stat().st_mode & 0o777 for key in tmp_path.glob("*.key")] == [0o600] * 4


def test_a_name_may_have_accents_and_spaces(estate, broker):
    files = broker.gateway("Tür 2")
    certificate = x509.load_pem_x509_certificate(files["cert_file"].read_bytes())
    assert certificate.subject.rfc4514_string() == "CN=Tür 2"
    assert estate.user(files).publish("uhf2mqtt/Tür 2/status")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["authority"], "ca.crt exists already"),
        (["client", "ca"], "ca.crt exists already"),
        (["broker", "127.0.0.1"], "127.0.0.1.crt exists already"),
        (["broker", "a,DNS:b"], "not a host name"),
        *(
            (["client", "good", bad], "not a gateway's name")
            for bad in ("a/b", "+", "#", "a\n", "")
        ),
        (["client"], "Usage"),
        ([], "Usage"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(authority, arguments, complaint):
    before = {file: file.read_bytes() for file in authority.folder.iterdir()}
    result = call(authority.folder, *arguments)
    assert result.returncode == 2 and complaint in result.stderr
    assert {file: file.read_bytes() for file in authority.folder.iterdir()} == before


def test_without_an_authority_it_says_how_to_make_one(tmp_path):
    result = call(tmp_path, "client", "dock-3")
    assert result.returncode == 2 and "certificates.sh authority" in result.stderr

import shutil
import ssl
import subprocess

import pytest


def self_signed(folder):
    """The flags that make a service speak TLS, and a client's context that trusts it."""
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the certificate")
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *request.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    flags = ["--tls-cert", certificate, "--tls-key", key]
    return flags, ssl.create_default_context(cafile=certificate)

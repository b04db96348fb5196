"""A NATS operator, account and user, as `nsc` would make them."""

import base64
import json
import os

import nkeys


def _keys(kind):
    return nkeys.from_seed(nkeys.encode_seed(os.urandom(32), kind))


def _token(issuer, subject, **claims):
    def text(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    names = {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode()}
    parts = {"typ": "JWT", "alg": "ed25519-nkey"}, names | {"nats": claims | {"version": 2}}
    signed = b".".join(text(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + text(issuer.sign(signed))).decode()


def operator_mode():
    """The server's config, and the user's .creds file."""
    operator, user = _keys(nkeys.PREFIX_BYTE_OPERATOR), _keys(nkeys.PREFIX_BYTE_USER)
    system, account = _keys(nkeys.PREFIX_BYTE_ACCOUNT), _keys(nkeys.PREFIX_BYTE_ACCOUNT)
    unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
    limits = unlimited | dict.fromkeys(("conn", "disk_storage", "streams"), -1)
    accounts = {
        system.public_key.decode(): _token(operator, system, type="account"),
        account.public_key.decode(): _token(operator, account, type="account", limits=limits),
    }
    config = (
        f'operator: "{_token(operator, operator, type="operator")}"\n'
        f"system_account: {system.public_key.decode()}\n"
        f"resolver: MEMORY\nresolver_preload: {json.dumps(accounts)}"
    )
    token = _token(account, user, type="user", **unlimited)
    return config, (
        f"-----BEGIN NATS USER JWT-----\n{token}\n------END NATS USER JWT------\n\n"
        f"-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n------END USER NKEY SEED------\n"
    )

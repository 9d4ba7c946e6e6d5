"""Prints keys, and tokens made by PyJWT, good and hostile, as JSON."""

import base64
import hmac
import json
import time

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from jwt.algorithms import ECAlgorithm, RSAAlgorithm

RSA_KEY = rsa.generate_private_key(65537, 2048)
STRANGER = rsa.generate_private_key(65537, 2048)
EC_KEY = ec.generate_private_key(ec.SECP256R1())
# PyJWT 2.6 drops a coordinate's leading zeros, which RFC 7518, section 6.2.1.2 forbids.
while min(EC_KEY.public_key().public_numbers().x, EC_KEY.public_key().public_numbers().y) < 1 << 248:
    EC_KEY = ec.generate_private_key(ec.SECP256R1())
PEM = RSA_KEY.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
NOW = int(time.time())


def token(key: object = RSA_KEY, alg: str = "RS256", header: dict[str, object] | None = None, **changes: object) -> str:
    claims = {"iss": "https://issuer", "aud": "shop", "iat": NOW, "exp": NOW + 600, "upn": "Zoë", "groups": ["admin"]} | changes
    present = {name: value for name, value in claims.items() if value is not None}
    return jwt.encode(present, key, alg, {"kid": "rsa"} | (header or {}))


def hmac_under_public_key() -> str:
    """PyJWT refuses a PEM secret, so the signature is replaced."""
    signed = token("x" * 32, "HS256").rpartition(".")[0]
    return signed + "." + base64.urlsafe_b64encode(hmac.digest(PEM, signed.encode(), "sha256")).decode().rstrip("=")


print(json.dumps({
    "PEM": PEM.decode(),
    "JWKS": json.dumps({"keys": [
        json.loads(RSAAlgorithm.to_jwk(RSA_KEY.public_key())) | {"kid": "rsa"},
        json.loads(ECAlgorithm.to_jwk(EC_KEY.public_key())) | {"kid": "ec"},
    ]}),
    "Tokens": {
        "RS256": token(),
        "ES256": token(EC_KEY, "ES256", {"kid": "ec"}),
        "none": token(None, "none"),
        "HMAC": hmac_under_public_key(),
        "RS512": token(alg="RS512"),
        "stranger": token(STRANGER),
        "jwk": token(STRANGER, header={"jwk": json.loads(RSAAlgorithm.to_jwk(STRANGER.public_key()))}),
        "crit": token(header={"crit": ["x"], "x": 1}),
        "expired": token(exp=NOW - 1),
        "early": token(nbf=NOW + 600),
        "endless": token(exp=None),
        "issuer": token(iss="https://other"),
        "audience": token(aud=["mail"]),
        "oversized": token(filler="x" * 20000),
    },
}))

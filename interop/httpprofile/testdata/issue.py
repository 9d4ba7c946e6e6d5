"""Writes a public key to the file that it is given, and prints tokens made by PyJWT, as JSON."""

import json
import pathlib
import sys
import time

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

KEY = rsa.generate_private_key(65537, 2048)


def token(groups: list[str], life: int) -> str:
    now = int(time.time())
    return jwt.encode({"iss": "https://issuer.example", "upn": "ann", "groups": groups, "iat": now - 900, "exp": now + life}, KEY, "RS256")


pathlib.Path(sys.argv[1]).write_bytes(KEY.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo))
print(json.dumps({"admin": token(["admin"], 600), "plain": token([], 600), "expired": token(["admin"], -600)}))

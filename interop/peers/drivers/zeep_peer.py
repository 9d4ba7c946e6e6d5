"""Driver for zeep (lxml and libxmlsec1). Run it through ../peer."""
import os
import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta, timezone

import xmlsec
from lxml import etree
from zeep import ns
from zeep.wsse import utils
from zeep.wsse.signature import BinarySignature, Signature
from zeep.wsse.username import UsernameToken

opt = {key[5:].lower(): value for key, value in os.environ.items() if key.startswith("PEER_")}
actions = opt["actions"].split(",")
parser = etree.XMLParser(resolve_entities=False, huge_tree=True)
NS = {"wsse": ns.WSSE, "wsu": ns.WSU, "ds": ns.DS}

if "sign" in actions:
    path, t = f"{opt['keys']}/{opt['signer']}", xmlsec.Transform
    algorithms = (t.RSA_SHA1, t.SHA1) if opt["sig_alg"] == "rsa-sha1" else (t.RSA_SHA256, t.SHA256)
    kind = BinarySignature if opt["key_ref"] == "bst" else Signature
    signature = kind(f"{path}.key", f"{path}.pem", None, *algorithms)


def secure(data: bytes) -> bytes:
    envelope = etree.fromstring(data, parser)
    for action in actions:
        if action == "sign":
            signature.apply(envelope, {})
        elif action == "timestamp":  # zeep leaves this element to its caller
            now = datetime.now(timezone.utc)
            created, expires = (utils.get_timestamp(at, True) for at in (now, now + timedelta(minutes=5)))
            timestamp = utils.WSU.Timestamp(utils.WSU.Created(created), utils.WSU.Expires(expires))
            utils.get_security_header(envelope).append(timestamp)
        else:
            UsernameToken(opt["user"], opt["password"], use_digest=action == "username-digest").apply(envelope, {})
    return etree.tostring(envelope, encoding="utf-8")


def require(ok: object, reason: str) -> None:
    if not ok:
        raise ValueError(reason)


def check(data: bytes) -> bytes:
    """zeep verifies the signature against a pinned certificate; the other rules are the driver's."""
    envelope = etree.fromstring(data, parser)
    soap = etree.QName(envelope).namespace
    security = envelope.find(f"{{{soap}}}Header/wsse:Security", NS)
    require(security is not None, "no Security header")
    timestamp = security.find("wsu:Timestamp", NS)
    if "timestamp" in actions:
        require(timestamp is not None, "missing action: timestamp")
        expires = timestamp.findtext("wsu:Expires", None, NS)
        require(not expires or datetime.fromisoformat(expires) > datetime.now(timezone.utc), "Timestamp has expired")
    if "sign" in actions:
        uris = security.xpath("ds:Signature[1]/ds:SignedInfo/ds:Reference/@URI", namespaces=NS)
        require(uris, "missing action: sign")
        for part in [envelope.find(f"{{{soap}}}Body")] + [timestamp] * (opt["signed_timestamp"] == "yes"):
            require(f"#{part.get(utils.ID_ATTR)}" in uris, f"{etree.QName(part).localname} is not signed")
        require(all(uri.startswith("#") for uri in uris), "reference outside the message")
        signature.verify(envelope)
    return etree.tostring(envelope, encoding="utf-8")


def rate(operation: Callable[[bytes], bytes], data: bytes, seconds: int) -> float:
    start, count = time.perf_counter(), 0
    while True:
        operation(data)
        count += 1
        if (elapsed := time.perf_counter() - start) >= seconds:
            return count / elapsed


def bench(operation: Callable[[bytes], bytes], data: bytes) -> None:
    rate(operation, data, int(opt["warmup"]))
    print(max(rate(operation, data, 1) for _ in range(int(opt["rounds"]))))


try:
    data = sys.stdin.buffer.read()
    if opt["verb"] == "bench":
        bench(secure, data)
        if opt["bench_check"] == "yes":
            bench(check, secure(data))
    else:
        sys.stdout.buffer.write(secure(data) if opt["verb"] == "secure" else check(data))
except Exception as error:
    sys.exit(f"zeep: {type(error).__name__}: {error}")

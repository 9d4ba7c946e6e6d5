"""Calls a WS-Security route of the echo server with zeep, from its WSDL, and prints the results as JSON.

Usage: zeep_wss_client.py WSDL_URL 1.1|1.2 TEXT username-text|username-digest USER PASSWORD
       zeep_wss_client.py WSDL_URL 1.1|1.2 TEXT sign KEY CERTIFICATE SERVER_CERTIFICATE
"""

import json
import sys
from datetime import datetime, timedelta, timezone

import xmlsec
import zeep
from lxml import etree
from zeep.wsse import signature, utils
from zeep.wsse.username import UsernameToken


class MutualSignature(signature.BinarySignature):
    """zeep adds no Timestamp, and would check the response against the client's own certificate."""

    def __init__(self, key: str, certificate: str, server_certificate: str) -> None:
        super().__init__(key, certificate, None, xmlsec.Transform.RSA_SHA256, xmlsec.Transform.SHA256)
        self.server_certificate = server_certificate

    def apply(self, envelope: etree._Element, headers: dict[str, str]) -> tuple[etree._Element, dict[str, str]]:
        now = datetime.now(timezone.utc)
        created, expires = (utils.get_timestamp(at) for at in (now, now + timedelta(minutes=5)))
        timestamp = utils.WSU.Timestamp(utils.WSU.Created(created), utils.WSU.Expires(expires))
        utils.get_security_header(envelope).append(timestamp)
        return super().apply(envelope, headers)

    def verify(self, envelope: etree._Element) -> etree._Element:
        if envelope.find("{*}Body/{*}Fault") is None:  # A refusal is not signed.
            signature.verify_envelope(envelope, self.server_certificate)
        return envelope


def main(wsdl: str, version: str, text: str, action: str, *credentials: str) -> dict[str, str]:
    if action == "sign":
        security = MutualSignature(*credentials)
    else:
        security = UsernameToken(*credentials, use_digest=action == "username-digest")
    service = zeep.Client(wsdl, wsse=security).bind("EchoService", "EchoSoap" + version.replace(".", ""))
    try:
        return {"echo": service.echoString(text), "caller": service.whoAmI()}
    except zeep.exceptions.Fault as fault:
        return {"fault": " ".join([fault.code, *(code.localname for code in fault.subcodes or [])])}
    except zeep.exceptions.SignatureVerificationFailed:
        return {"fault": "the response's signature is wrong"}


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))

"""Calls the echo server with zeep, from its WSDL, and prints the results as JSON.

Usage: zeep_client.py WSDL_URL 1.1|1.2 USER PASSWORD TEXT
An empty USER sends no BasicAuth header.
"""

import json
import sys

import zeep


def main(wsdl: str, version: str, user: str, password: str, text: str) -> dict[str, str]:
    port = "EchoSoap" + version.replace(".", "")
    service = zeep.Client(wsdl).bind("EchoService", port)
    headers = {"BasicAuth": {"Name": user, "Password": password}} if user else None
    results: dict[str, str] = {}
    try:
        results["echo"] = service.echoString(text, _soapheaders=headers)
        results["caller"] = service.whoAmI(_soapheaders=headers) or ""
        service.notify(text, _soapheaders=headers)
        results["admin"] = service.adminOnly(_soapheaders=headers)
    except zeep.exceptions.Fault as fault:
        results["fault"] = fault.code
    return results


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))

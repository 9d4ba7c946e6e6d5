"""Calls the orders service with zeep, at the address in its WSDL, and prints the results as JSON.

Usage: orders_client.py WSDL_URL USER PASSWORD
"""

import json
import sys

import zeep
from zeep.wsse.username import UsernameToken


def main(wsdl: str, user: str, password: str) -> dict[str, str]:
    client = zeep.Client(wsdl, wsse=UsernameToken(user, password))
    results: dict[str, str] = {}
    for operation in ("whoAmI", "cancelAll"):
        try:
            results[operation] = client.service[operation]()
        except zeep.exceptions.Fault as fault:
            results[operation] = f"fault: {fault.message}"
    return results


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))

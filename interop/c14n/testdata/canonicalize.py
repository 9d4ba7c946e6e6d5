"""Reads a JSON list of cases, and prints the list of libxml2's canonical forms."""

import json
import sys
from typing import Any

from lxml import etree


def inherit_xml_attributes(copy: etree._Element, original: etree._Element) -> None:
    """Does what Canonical XML 1.0 §2.4 asks for a subset, which lxml leaves out."""
    for ancestor in original.iterancestors():
        for name, value in ancestor.items():
            if name.startswith("{http://www.w3.org/XML/1998/namespace}"):
                copy.set(name, copy.get(name, value))


def canonical(case: dict[str, Any]) -> str:
    root = etree.fromstring(case["Document"].encode())
    if case["Element"] < 0:
        node = root.getroottree()
    else:
        # lxml mistakes the default namespace of an element in place, so it gets a
        # document of its own, which declares all that was in scope.
        element = list(root.iter(etree.Element))[case["Element"]]
        node = etree.fromstring(etree.tostring(element, encoding="utf-8", with_tail=False))
        if not case["Exclusive"]:
            inherit_xml_attributes(node, element)
    # lxml passes on only the prefixes that its parser has met as names.
    etree.fromstring("<r xmlns='#default'/>")
    return etree.tostring(
        node,
        method="c14n",
        exclusive=case["Exclusive"],
        with_comments=case["Comments"],
        inclusive_ns_prefixes=case["Prefixes"],
    ).decode()


print(json.dumps([canonical(case) for case in json.load(sys.stdin.buffer)]))

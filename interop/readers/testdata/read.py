"""Prints what a careless user of lxml reads from each envelope, one to a line."""
import sys

from lxml import etree

XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"


def read(line: bytes) -> list[object]:
    root = etree.fromstring(line)
    values: list[object] = []
    to = root.xpath("*[1]/*[local-name() = 'To' and contains(namespace-uri(), '/addressing')]")
    for el in to + root.xpath("*[1]/*[local-name() = 'Tenant'] | *[2]/*[1]/*"):
        for reference in el.xpath("@href | @*[local-name() = 'ref']"):
            el = root.xpath("//*[@*[local-name() = 'id'] = $id]", id=reference.lstrip("#"))[0]
        values += [el.tag, el.text, el.nsmap.get(el.get(XSI_TYPE, "-:").split(":")[0])]
    return values


for envelope in sys.stdin.buffer:
    print(read(envelope))
